"""What the four source papers claim, as experiments. Criteria are fixed before any run."""
