"""Testing what papers claim, through the ordinary harness."""
