"""The harness: it plans runs, times them in supervised workers, and names no method."""
