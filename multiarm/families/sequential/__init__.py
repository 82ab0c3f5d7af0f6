"""The group sequential family: spending functions, calibrated on exact chances."""
