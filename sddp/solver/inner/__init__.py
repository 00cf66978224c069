"""The upper bound of a sampled run, from an inner approximation of each cost-to-go."""
