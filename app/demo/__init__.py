"""Two real trials and an account for each role."""
