"""The relaxation of the maximum cut."""
