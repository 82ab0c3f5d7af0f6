"""Designs: what a trial does with its data, and the exact consequences."""
