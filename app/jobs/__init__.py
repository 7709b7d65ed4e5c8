"""Background work on procrastinate: defining tasks, deferring them, and the worker."""
