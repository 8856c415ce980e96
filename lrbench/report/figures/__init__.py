"""Drawing charts with seaborn and matplotlib."""
