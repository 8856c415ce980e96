"""Methods for phase retrieval."""
