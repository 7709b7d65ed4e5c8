"""A plan tried on a scenario, by theory and by simulation. No trial's data, no database, no web."""
