"""From a function of one period to sparse blocks of a linear program."""
