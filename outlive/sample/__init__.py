"""Simulated input files, for running without real data."""
