"""Methods that leave strict saddle points."""
