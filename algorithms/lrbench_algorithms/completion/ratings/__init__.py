"""The parts of the Gibbs sampler for ratings."""
