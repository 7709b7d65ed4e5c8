"""A plan and records in, a look's result out."""
