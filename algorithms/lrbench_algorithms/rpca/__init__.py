"""Methods for robust PCA."""
