"""Methods for the convex relaxation, with the nuclear norm in place of the rank."""
