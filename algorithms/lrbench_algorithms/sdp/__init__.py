"""Methods for semidefinite programs."""
