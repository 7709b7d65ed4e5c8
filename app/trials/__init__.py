"""Use cases: check the right, act and audit in one transaction."""
