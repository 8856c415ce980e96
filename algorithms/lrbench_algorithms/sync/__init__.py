"""Methods for synchronisation."""
