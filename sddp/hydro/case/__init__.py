"""A case's tables: their schema, their checks, and the dataset that they become."""
