"""The GADDI filter: candidates for exact matching, pruned by counts of substructures between nearby vertices."""
