"""Each module here is found by its name. Its `rows()` measures, and yields a `Row` for each result."""
