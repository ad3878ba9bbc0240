"""The gss command."""
