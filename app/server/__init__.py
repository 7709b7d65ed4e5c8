"""The application, its log, and running it."""
