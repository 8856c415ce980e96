"""Declaring problems and algorithms, and finding them."""
