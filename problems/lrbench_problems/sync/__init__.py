"""Synchronisation of phases and of labels."""
