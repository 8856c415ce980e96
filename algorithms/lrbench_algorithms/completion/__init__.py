"""Methods that use the pattern of sampled entries."""
