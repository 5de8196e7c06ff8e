"""Readers: one for each published format, and one for the portfolio file."""
