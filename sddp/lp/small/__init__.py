"""A compiled back end for small LPs, which solves and checks all the jobs of a stage in one call."""
