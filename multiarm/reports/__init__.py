"""Plots, and the report for a protocol."""
