"""Checks, containers, files and text: nothing here knows of trials."""
