"""Two-stage Fisher exact tests."""
