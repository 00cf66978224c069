"""A case as a linear program, written on the public modelling API."""
