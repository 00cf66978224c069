"""Following a policy, along drawn paths or the user's own."""
