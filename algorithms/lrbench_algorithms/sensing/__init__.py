"""Methods for linear measurements."""
