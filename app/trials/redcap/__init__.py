"""The connector that pulls a trial's data from a REDCap project."""
