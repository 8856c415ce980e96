"""BibTeX for problems, algorithms and claims."""
