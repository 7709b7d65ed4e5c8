"""Files and JSON in, checked records out."""
