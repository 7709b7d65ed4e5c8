"""Two real trials, a simulated one, and an account for each role."""
