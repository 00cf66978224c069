"""Nested Benders decomposition, over every node or along sampled paths."""
