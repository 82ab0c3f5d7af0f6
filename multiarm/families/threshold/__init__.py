"""Constant boundaries on one statistic, the exact binomial family among them."""
