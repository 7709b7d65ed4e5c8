"""Tables, database sessions and the embedded server."""
