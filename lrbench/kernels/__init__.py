"""Compiled passes over entries, and the tools that build them."""
