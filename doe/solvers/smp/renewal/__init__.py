"""A semi-Markov process at given times, from its Markov renewal equation."""
