"""Phase retrieval, from Gaussian measurements to a microscope."""
