"""Methods in other languages, and the protocol that any program can speak."""

from lrbench.foreign.program import iterates

__all__ = ["iterates"]
