"""Partial decompositions, spectra and Krylov solvers."""
