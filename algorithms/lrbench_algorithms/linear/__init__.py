"""Methods for linear measurements, and for sampled entries."""
