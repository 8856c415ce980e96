"""The algorithms that ship with lrbench. Use them by name; these modules are not public."""
