"""Other libraries, used as their own documentation advises."""
