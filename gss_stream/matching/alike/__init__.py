"""The places that are most like a known case, in their edges' times and properties too."""
