"""The Markov renewal equations, solved in the Laplace domain and inverted numerically."""
