"""The rule for the default family gives what the release gave. No search is run."""

import pytest
from released.pins import pinned

import multiarm as ma
from multiarm import default
from multiarm.core import registry

# Fisher's search is erratic near the release's allowance of work. A rule that left it for this
# trial would also leave it for larger ones, which had a Fisher design.
NEAR_THE_LIMIT = {"K=3 alpha=0.05 delta=0.25 efficacy=False"}


@pytest.mark.parametrize(("name", "released"), pinned("defaults"))
def test_the_default_family(name, released):
    trial = ma.Trial(**released["trial"])
    control, optimiser = (registry.resolve(x, released[x]) for x in ("control", "optimiser"))
    choice = default.default_family(trial, control, optimiser)
    if name in NEAR_THE_LIMIT or "found no design" in released["why"]:
        assert choice.family == "fisher"
        choice = default.instead_of_fisher(trial, released["why"])
    assert choice.family == released["family"]
