"""Solvers that problems need too, for their bounds."""
