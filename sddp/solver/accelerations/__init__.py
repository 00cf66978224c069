"""What the default adds to the paper's algorithm. None of it can make a bound invalid."""
