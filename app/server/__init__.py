"""The application, its settings, and running it."""
