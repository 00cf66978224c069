"""The input files of other programs, read as cases."""
