"""The algorithm: the loop, its forward and backward passes, its stopping rules, and simulation."""
