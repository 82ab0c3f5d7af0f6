"""Probabilities given the total successes: arrays in, arrays out."""
