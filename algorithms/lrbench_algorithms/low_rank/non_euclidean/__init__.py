"""Gradient descent in the nuclear and the spectral norm (Hsieh et al. 2018)."""
