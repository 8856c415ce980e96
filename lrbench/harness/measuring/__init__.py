"""How one run is timed and judged."""
