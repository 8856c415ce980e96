"""Methods for any smooth low-rank task, and the starts and steps that they share."""
