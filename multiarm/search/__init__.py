"""Run a search, or many, and hand back what it found."""
