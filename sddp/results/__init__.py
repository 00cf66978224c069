"""What a run gives back: datasets, the policy, and their file."""
