"""Methods for fastest mixing Markov chains."""
