"""The outside world: the home folder, DuckDB and the data folder."""
