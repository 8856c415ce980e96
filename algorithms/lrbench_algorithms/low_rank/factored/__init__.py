"""Methods that move the factors of any smooth low-rank task."""
