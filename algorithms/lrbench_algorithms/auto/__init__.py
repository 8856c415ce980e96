"""The default method: a strategy for each task class."""
