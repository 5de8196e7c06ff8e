"""Books of policies and the aggregation of their losses."""
