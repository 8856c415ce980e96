"""Methods that move on a manifold of low-rank matrices or of subspaces."""
