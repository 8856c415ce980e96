"""Matrices with gaps, from files and back."""
