"""Fastest mixing Markov chains."""
