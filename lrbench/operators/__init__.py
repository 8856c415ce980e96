"""Linear maps and their data layouts."""
