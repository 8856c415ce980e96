"""Methods that move the matrix and project it back to low rank."""
