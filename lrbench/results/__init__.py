"""Stored runs, and the statistics and tables made from them."""
