"""`make bench`: Lookout beside its peers. To add a row, see `benchmarks.speed.rows`."""
