"""Private: the rules about labels that `sddp`, `trees` and `sampling` must all read the same way."""
