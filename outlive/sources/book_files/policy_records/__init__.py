"""Experience with a row for each policy, from which the exposure is worked out."""
