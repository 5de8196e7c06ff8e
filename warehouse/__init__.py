"""The table registry, the file format and the published views."""
