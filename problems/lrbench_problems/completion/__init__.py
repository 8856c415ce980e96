"""Matrix completion, generated and from files."""
