"""The stratified analysis. Fixed values are from statsmodels 0.15."""

import itertools
import json
import math
import statistics

import attrs
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

import multiarm as ma
from multiarm.cli import main
from multiarm.kernels import stratified

TRIAL = ma.Trial(arms=1, alpha=0.05, beta=0.2, delta=0.25, p_ess=0.3, stages=1, names=["C", "A"])
#: The control's events and patients, then the arm's.
SITES = [(3, 12, 8, 14), (5, 9, 7, 10), (0, 6, 2, 5), (4, 4, 3, 3)]
Z95 = 1.959963984540054


def patients(counts):
    rows = [(site, stage, arm, int(k < x)) for site, stage, arm, x, n in counts for k in range(n)]
    return pd.DataFrame(rows, columns=["site", "stage", "arm", "outcome"]).rename_axis("id")


def two_arms(sites):
    return patients(
        row
        for site, (x0, n0, x1, n1) in enumerate(sites, 1)
        for row in ((site, 1, "C", x0, n0), (site, 1, "A", x1, n1))
    )


def analysed(sites, reject=1.7, frame=None, **changes):
    design = ma.Spending().design(attrs.evolve(TRIAL, **changes), n=30, reject=reject)
    return design.analyse(two_arms(sites) if frame is None else frame, strata="site")


def tables(sites):
    return stratified.Tables(*np.array(sites, dtype=float).T)


def test_against_statsmodels():
    (row,) = analysed(SITES).stratified()
    names = "odds_ratio", "odds_ratio_low", "odds_ratio_high", "risk_ratio", "z"
    expected = 3.5996025832091405, 1.0974432787041, 11.806659176359586, 1.6461804422413717
    assert [row[x] for x in names] == pytest.approx([*expected, 2.136744426355453])
    one = tables(SITES[:1])
    assert stratified.difference(one, Z95)[1:] == pytest.approx((-0.03525101092, 0.67810815378))
    assert stratified.risk_ratio(one, Z95)[1:] == pytest.approx((0.77630562732, 6.72993935903))
    first = analysed(SITES).by_stratum()[0]
    assert (first["low"], first["high"]) == pytest.approx((-0.05270698730, 0.58987432226))


def test_a_margin_against_a_search_for_each_stratums_likeliest_rates():
    p0, lead, variance = np.linspace(0.1, 1, 200_001)[1:-1], 0, 0
    for x0, n0, x1, n1 in SITES:
        fit = p0**x0 * (1 - p0) ** (n0 - x0) * (p0 - 0.1) ** x1 * (1.1 - p0) ** (n1 - x1)
        p, weight = p0[np.argmax(fit)], n0 * n1 / (n0 + n1)
        lead += weight * (x1 / n1 - x0 / n0 + 0.1)
        spread = p * (1 - p) / n0 + (p - 0.1) * (1.1 - p) / n1
        variance += weight**2 * spread * (n0 + n1) / (n0 + n1 - 1)
    (row,) = analysed(SITES, margin=0.1).stratified()
    assert row["z"] == pytest.approx(lead / math.sqrt(variance), abs=1e-4)
    assert row["p_value"] == pytest.approx(statistics.NormalDist().cdf(-row["z"]))


def test_the_intervals_cover_in_many_small_unequal_strata():
    rng, base = np.random.default_rng(1), np.linspace(0.1, 0.5, 40)
    n0, n1 = np.tile([2, 5], 20), np.tile([6, 3], 20)
    for method, arm, truth in (
        (stratified.difference, base + 0.3, 0.3),
        (stratified.risk_ratio, base * 1.8, 1.8),
    ):
        drawn = zip(
            rng.binomial(n0, base, (3000, 40)), rng.binomial(n1, arm, (3000, 40)), strict=True
        )
        found = np.array([method(stratified.Tables(x0, n0, x1, n1), Z95) for x0, x1 in drawn])
        assert np.mean((found[:, 1] < truth) & (truth < found[:, 2])) == pytest.approx(
            0.95, abs=0.012
        )


@st.composite
def strata(draw):
    n0, n1 = draw(st.integers(1, 5)), draw(st.integers(1, 5))
    return draw(st.integers(0, n0)), n0, draw(st.integers(0, n1)), n1


@given(st.lists(strata(), min_size=1, max_size=3))
def test_against_every_way_to_share_the_events(sites):
    law = np.zeros(16)
    for shares in itertools.product(*(range(x0 + x1 + 1) for x0, _, x1, _ in sites)):
        pairs = zip(shares, sites, strict=True)
        ways = math.prod(
            math.comb(n1, k) * math.comb(n0, x0 + x1 - k) for k, (x0, n0, x1, n1) in pairs
        )
        law[min(sum(shares), 15)] += ways
    law, seen, counts = law / law.sum(), sum(x[2] for x in sites), np.arange(16)
    variance = law @ (counts - law @ counts) ** 2
    z = (seen - law @ counts) / math.sqrt(variance) if variance > 1e-12 else 0
    assert stratified.exact_p_value(tables(sites)) == pytest.approx(law[seen:].sum())
    assert stratified.score(tables(sites)) == pytest.approx(z, abs=1e-9)
    value, low, high = stratified.difference(tables(sites), Z95)
    assert -1 - 1e-9 <= low <= value + 1e-9
    assert value - 1e-9 <= high <= 1 + 1e-9
    assert high - low > 0.01


@pytest.mark.parametrize("margin", [0, 0.1, -0.05])
def test_a_bad_outcome_is_in_the_users_terms(margin):
    mirrored = [(n0 - x0, n0, n1 - x1, n1) for x0, n0, x1, n1 in SITES]
    (good,) = analysed(SITES, margin=margin).stratified()
    (bad,) = analysed(mirrored, better="lower", margin=margin).stratified()
    assert (bad["z"], bad["p_value"]) == pytest.approx((good["z"], good["p_value"]))
    assert (bad["difference"], bad["low"]) == pytest.approx((-good["difference"], -good["high"]))
    assert bad["odds_ratio"] == pytest.approx(1 / good["odds_ratio"])
    assert (bad["events"], bad["risk_ratio"] < 1) == (12, True)


def test_an_arm_is_compared_with_its_concurrent_controls():
    trial = attrs.evolve(TRIAL, arms=2, stages=2, names=["C", "A", "B"])
    counts = [
        (site, 1, arm, x, 5) for site in "XY" for arm, x in zip("CAB", (2, 3, 1), strict=True)
    ]
    counts += [("X", 2, "C", 1, 10), ("X", 2, "A", 6, 9), ("Z", 2, "A", 1, 1)]
    design = ma.ExactBinomial().design(trial, n=10, f1=0, e1=6, f2=4)
    analysis = design.analyse(patients(counts), strata="site")
    found = analysis.stratified()
    assert (found["control_patients"], found["patients"]) == ([20, 10], [19, 10])
    assert (found["left_out"], found["difference"][1]) == (["Z", ""], pytest.approx(-0.2))
    assert analysis.by_stratum()["stratum"] == [*"XYZXY"]
    rows = pd.DataFrame(counts, columns=["site", "stage", "arm", "events", "patients"])
    assert design.analyse(rows, strata="site", cumulative=False).stratified() == found
    late = design.analyse(patients([*counts, ("X", 2, "B", 1, 2)]), strata="site").stratified()
    assert (late["control_patients"], late["patients"]) == ([20, 20], [19, 12])


def test_a_result_that_the_strata_undo_is_said_first():
    confounded = analysed([(4, 5, 20, 25), (5, 25, 1, 5)])
    assert (confounded.decisions, confounded.stratified()["z"]) == (("reject",), [pytest.approx(0)])
    first = str(confounded).partition("Conclusion")[0]
    assert "different sides of the efficacy boundary" in " ".join(first.split())
    assert not [note for note in analysed([(3, 15, 9, 15)] * 2).notes if "stratified" in note]


@pytest.mark.parametrize(
    ("sites", "difference", "ratio"),
    [
        ([(0, 15, 0, 15)] * 2, 0, math.nan),
        ([(0, 15, 15, 15)] * 2, 1, math.inf),
        ([(3, 30, 0, 0), (0, 0, 9, 30)], math.nan, math.nan),
    ],
)
def test_empty_cells(sites, difference, ratio):
    (row,) = analysed(sites).stratified()
    assert (row["difference"], row["odds_ratio"]) == pytest.approx((difference, ratio), nan_ok=True)
    assert "Stratified analysis" in str(analysed(sites))


def test_several_columns_and_bad_input():
    design, frame = analysed(SITES).design, two_arms(SITES).assign(sex=["F", "M", "m "] * 21)
    found = design.analyse(frame, strata=["site", "sex"]).by_stratum()
    assert found["stratum"][:3] == ["1, F", "1, M", "2, F"]
    for source, given_strata, message in [
        (frame.assign(sex=["F"] * 62 + [None]), ["site", "sex"], "stratum is missing in row 62"),
        (frame, "centre", "no column 'centre'.*strata="),
        (frame, "arm", "strata must be other columns"),
        (frame, ["site", "SITE"], "strata must be the name of a column"),
        (frame, True, "strata must be the name of a column"),
        (frame, None, "needs data that were read with strata="),
    ]:
        with pytest.raises(ma.InvalidInput, match=message):
            design.analyse(source, strata=given_strata).stratified()
    with pytest.raises(ma.InvalidInput, match="level"):
        analysed(SITES).stratified(95)


@pytest.mark.slow
def test_a_hundred_sites_in_the_report_and_the_plot():
    analysis = analysed([(k % 2, 1, k % 3 % 2 * (k > 4), int(k > 4)) for k in range(100)])
    assert analysis.stratified()["strata"] == [95]
    page = ma.report(analysis, measure="odds_ratio")
    assert all(x in page for x in ("add nothing: 1; 2; 3; 4; 5.", "<td>100</td>", "Sato T"))
    assert "Mantel" not in ma.report(analysis, open=True)
    labels = [x.get_text() for x in ma.plot.estimates(analysed(SITES)).get_yticklabels()]
    assert labels == ["A", "Stratified", *"1234"]


@pytest.mark.slow
def test_the_command_line(tmp_path, capsys):
    design, data = str(tmp_path / "design.json"), str(tmp_path / "trial.csv")
    analysed(SITES).design.save(design)
    two_arms(SITES).assign(wave=1).to_csv(data)
    main(["analyse", design, "--data", data, "--strata", "site", "--strata", "wave", "--json"])
    found = json.loads(capsys.readouterr().out)
    assert found["stratified"][0]["z"] == pytest.approx(2.136744426355453)
    assert found["by_stratum"][0]["stratum"] == "1, 1"


def test_the_conclusions_name_the_label_counted(tmp_path):
    labels = {"outcome": {1: "Did not respond", 0: "Responded"}}
    pyreadstat.write_dta(two_arms(SITES), tmp_path / "trial.dta", variable_value_labels=labels)
    analysis = analysed(SITES).design.analyse(tmp_path / "trial.dta", event=0)
    assert analysis.conclusions == ("A was not shown better than C. A success is 'Responded'.",)
