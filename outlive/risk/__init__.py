"""Distributions and risk measures."""
