"""Nested Benders decomposition on a stage graph."""
