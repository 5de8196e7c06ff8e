"""Reserves for late claims, from a run-off triangle (Dhaene et al., lecture 7)."""
