import pytest

import multiarm as ma


@pytest.fixture
def no_estimates(monkeypatch):
    """Put the estimates, which are the slow part of a report, past their limit."""

    def refuse(*_, **__):
        raise ma.LimitExceeded("sizes must be smaller")

    monkeypatch.setattr(ma.Analysis, "estimates", refuse)
