"""Recovery of a planted matrix from linear measurements other than its entries."""
