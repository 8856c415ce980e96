"""Stored runs as a typed table, and the groups of them that may be compared."""
