"""Multinomial regression of low rank: the fastText model."""
