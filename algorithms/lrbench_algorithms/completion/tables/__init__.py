"""Models of a table's rows. Each takes standardised columns, with NaN for the gaps."""
