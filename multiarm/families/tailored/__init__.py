"""Designs with a free cut for each count of the control."""
