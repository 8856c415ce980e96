"""Digests of code and data, which decide when two runs are the same."""
