"""What is to be run, and what makes two runs the same."""
