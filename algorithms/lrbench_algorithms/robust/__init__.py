"""Fits that learn the noise's law and the rank from the data."""
