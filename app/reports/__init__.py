"""What the open and closed views hold, and their figures."""
