"""Great Expectations suites and model checks, as Dagster asset checks."""
