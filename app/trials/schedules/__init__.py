"""Schedules that make snapshots and draft looks."""
