"""The meter of work."""

import pytest

import multiarm as ma
from multiarm.kernels import cache
from multiarm.support import limits, work


def test_a_limit_stops_the_work_and_no_search_swallows_it():
    work.spend(1e6)
    with work.limited(1) as meter:
        work.spend(1)
        with pytest.raises(work.TooMuchWork) as caught:
            work.spend(0.5)
    assert meter.spent == 1.5
    assert not isinstance(caught.value, ma.InvalidInput)
    with pytest.raises(work.TooMuchWork), work.limited(0.01):
        ma.optimise(ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.4, p_ess=0.2), family="fisher")


def test_nested_limits_all_apply():
    with work.limited(1) as outer, work.limited(5), pytest.raises(work.TooMuchWork) as caught:
        work.spend(2)
    assert caught.value.meter is outer


def test_the_count_does_not_depend_on_the_cache(monkeypatch):
    def count(arms=2):
        with work.limited(100) as meter:
            trial = ma.Trial(arms=arms, alpha=0.1, beta=0.2, delta=0.5, p_ess=0.2)
            ma.optimise(trial, family="fisher")
        return meter.spent

    monkeypatch.setattr(cache, "_CACHE", cache._Cache())
    cold = count()
    assert count() == cold > 0
    monkeypatch.setattr(cache, "_CACHE", cache._Cache())
    monkeypatch.setattr(limits, "CACHE_BYTES", 300_000)
    count(arms=1)
    assert count() == cold
