"""The protocol report, read back as a browser would read it."""

import base64
import re
import sys

import attrs
import pytest
from reports.reading import Page

import multiarm as ma
from multiarm.reports.pages import report

TRIAL = ma.Trial(arms=2, alpha=0.15, beta=0.2, delta=0.35, p_ess=0.4)
FISHER = ma.Fisher().design(TRIAL, n=10, alpha1=0.05, beta1=0.1)
BINOMIAL = ma.ExactBinomial().design(TRIAL, n=16, f1=0, e1=5, f2=4)
MARKUP = "</title></td><script>alert(1)</script><img src=x onerror='go()'> &amp; \"é≥\" $x$"


MISSED = "Missed sizes and added looks"
JARGON = re.compile(r"\w+_\w+|\w=|\w\(\)|--\w|design\.\w|[Ss]core")


def body(page):
    """The text that is meant to be pasted into a protocol."""
    return " ".join(text for name, text in page.sections.items() if "Appendix" not in name)


class Margin(ma.Design):
    def interim_rule(self, stage1):
        return ma.Comparison(stage1[:, 1:] - stage1[:, :1], 3, -1)

    def final_rule(self, stage1, stage2, continuing):
        return ma.Comparison(stage2[:, 1:] - stage2[:, :1], self.margin)

    def rules(self):
        return [MARKUP]


class MarginFamily(ma.TestFamily):
    name = "margin"
    design_type = Margin

    def ranges(self, space):
        return {"margin": [0.5, 1.5]}


@pytest.fixture(scope="module")
def fisher_page():
    return Page(report(FISHER, plots=False))


@pytest.mark.slow
def test_a_report_with_plots_is_self_contained(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    design = MarginFamily().design(TRIAL, n=3, margin=1.23456789)
    source = report(design, tmp_path / "protocol.html", title="Étude")
    assert (tmp_path / "protocol.html").read_bytes() == source.encode()
    page = Page(source)
    assert not {tag for tag, _ in page.elements} & {"script", "link", "iframe", "object", "base"}
    assert not any(word in page.texts["style"][0] for word in ("url(", "@import"))
    anchors = {"#" + found["id"] for _, found in page.elements if "id" in found}
    assert {found["href"] for _, found in page.elements if "href" in found} == anchors
    images = [found for _, found in page.elements if "src" in found]
    assert len(images) == 4
    for image in images:
        kind, data = image["src"].split(",")
        assert kind == "data:image/png;base64"
        assert base64.b64decode(data).startswith(b"\x89PNG")
        assert image["alt"]
    assert MARKUP in page.sections["Interim and final analyses"]
    assert page.rows["Parameters"] == [{"n": "3", "margin": "1.23456789"}]


def test_users_text_stays_text():
    def page(text):
        names = [f"{text}{arm}" for arm in range(3)]
        return Page(report(BINOMIAL, title=text, notes=[text, "2"], arm_names=names, plots=False))

    hostile = page(MARKUP)
    assert hostile.elements == page("Plain").elements
    assert hostile.texts["title"] == hostile.texts["h1"] == [MARKUP]
    assert MARKUP in hostile.texts["p"]
    assert (
        f"({MARKUP}1 and {MARKUP}2) with a shared control ({MARKUP}0)" in hostile.sections["Design"]
    )


@pytest.mark.slow
def test_fisher_tables_are_complete_and_right(fisher_page):
    page = fisher_page
    e1 = []
    for row in page.rows["Stage 1: boundaries for T"]:
        assert (int(row["z1 from"]), int(row["drop at or below"])) == (len(e1), FISHER.f1)
        e1 += [int(row["reject at or above"])] * (int(row["z1 to"]) + 1 - len(e1))
    assert e1 == FISHER.e1.tolist()
    for k, table in FISHER.e2.items():
        (title,) = (title for title in page.rows if f"with {k} continuing" in title)
        shown = []
        for row in page.rows[title]:
            (corner, z1), *cells = row.items()
            assert corner == "z1 \\ z2"
            shown += [(int(z1), int(z2), int(value)) for z2, value in cells]
        rows = enumerate(table.tolist())
        assert sorted(shown) == [(z1, z2, x) for z1, row in rows for z2, x in enumerate(row)]


def test_long_tables_keep_every_row():
    page = Page(report(BINOMIAL, plots=False))
    for title, table in BINOMIAL.boundary_tables().items():
        assert page.rows[title] == [{name: str(x) for name, x in row.items()} for row in table]


def test_operating_characteristics_are_those_of_evaluate():
    trial = attrs.evolve(TRIAL, delta=(0.25, 0.5), power="all", p_null=(0.2, 0.6))
    design = ma.ExactBinomial().design(trial, n=8, f1=0, e1=4, f2=3)
    page = Page(report(design, plots=False))

    def check(row, rates, **fields):
        oc = design.evaluate(rates)
        expected = {name: read(oc) for name, read in fields.items()}
        expected["Stop early for efficacy"] = oc.stop_efficacy
        expected["Stop early for futility"] = oc.stop_futility
        assert {name: row[name] for name in expected} == {
            name: f"{value:.4f}" for name, value in expected.items()
        }
        assert row["Expected sample size"] == f"{oc.ess:.2f}"

    rates = [float(row["Control rate"]) for row in page.rows["No arm effective"]]
    assert {0.2, 0.4, 0.6} < set(rates)
    for p, row in zip(rates, page.rows["No arm effective"], strict=True):
        check(row, [p] * 3, FWER=lambda oc: oc.fwer)
    assert len(page.rows["Every arm effective"]) == 4
    for row in page.rows["Every arm effective"]:
        p = float(row["Control rate"])
        fields = {
            "Reject some arm": lambda oc: oc.fwp,
            "Reject every arm": lambda oc: oc.reject_all,
            "Reject arm 2": lambda oc: oc.reject[1],
        }
        check(row, [p, p + 0.25, p + 0.5], **fields)
    _, row = page.rows["One arm effective, and the others at the control rate of 0.4"]
    fields = {"Reject that arm": lambda oc: oc.reject[1], "FWER": lambda oc: oc.fwer}
    check(row, [0.4, 0.4, 0.9], **fields)


@pytest.mark.parametrize(
    ("changes", "parameters", "phrases"),
    [
        ({"stages": 1, "arms": 1}, {"e1": 3}, ["no interim", "one experimental", "type I error"]),
        (
            {"efficacy": False, "ratio": (2, 0.5), "stage_ratio": "free", "p_null": (0.3, 0.5)},
            {"n2": 4, "f1": 0, "f2": 5},
            ["stopped for futility (binding).", "1:2 in stage 1 and 2:1 in stage 2", "0.3 to 0.5"],
        ),
        (
            {"futility": False, "stopping": "separate", "delta": (0.2, 0.3), "p_power": 0.5},
            {"e1": 4, "f2": 3},
            ["leave the others going", "30 percentage points above the control's for arm 2"],
        ),
        (
            {"better": "lower", "margin": 0.2, "delta": -0.05, "dropout": 0.25},
            {"f1": -3, "e1": 3, "f2": 0},
            ["is 5 percentage points above", "at least 0.2 above", "up to 16 are to be enrolled"],
        ),
    ],
)
def test_the_body_gives_the_trial_in_the_fields_words(changes, parameters, phrases):
    design = ma.ExactBinomial().design(attrs.evolve(TRIAL, **changes), n=6, **parameters)
    text = body(Page(report(design, plots=False)))
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert JARGON.findall(text) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "changes"),
    [
        ("binomial", {"names": ["O'Neil", "A", "B"]}),
        ("fisher", {"better": "lower", "p_ess": 0.7}),
        ("spending", {"stages": 3, "margin": 0.1, "timing": [1, 2, 4]}),
        ("tailored", {"arms": 1, "ratio": 0.5, "accrual": 4, "delay": 1}),
    ],
)
def test_argument_names_are_in_the_appendix_whose_call_makes_the_design(family, changes):
    result = ma.optimise(attrs.evolve(TRIAL, delta=0.5, **changes), family)
    for made in (result, result.design):
        page, names = Page(report(made, plots=False)), {}
        assert page.texts["h1"] == [result.summary().heading]
        assert JARGON.findall(body(page)) == []
        appendix = page.sections["Appendix: how the design was made"]
        assert f"multiarm {ma.__version__}" in appendix
        assert ("the score is" in appendix) == (made is result)
        exec(page.texts["pre"][0], names)
        assert names["design"] == result.design


def test_only_plots_need_matplotlib(tmp_path, monkeypatch):
    for name in ["matplotlib", *(name for name in sys.modules if name.startswith("matplotlib."))]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ma.MissingExtra, match=r"multiarm\[plot\]"):
        report(BINOMIAL, tmp_path / "protocol.html")
    assert not list(tmp_path.iterdir())
    assert "<img" not in report(BINOMIAL, plots=False)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("design", TRIAL),
        ("path", 3),
        ("title", 7),
        ("title", " "),
        ("title", "\udcff"),
        ("arm_names", "abc"),
        ("arm_names", ["Low", "High"]),
        ("arm_names", ["Control", "Low", None]),
        ("notes", ["One", 2]),
        ("plots", "no"),
        ("cut_off", "2025-03-31"),
        ("open", True),
    ],
)
def test_bad_input_names_the_argument(name, value):
    with pytest.raises(ma.InvalidInput, match=f"^{name} must be"):
        report(**{"design": BINOMIAL, "plots": False, name: value})


def test_a_missing_folder_is_reported(tmp_path):
    with pytest.raises(ma.InvalidInput, match="cannot be written"):
        report(BINOMIAL, tmp_path / "absent" / "protocol.html", plots=False)


@pytest.mark.slow
def test_a_protocol_of_more_stages_has_its_looks_and_its_plan():
    trial = attrs.evolve(TRIAL, stages=3, timing=[1, 2, 4], dropout=0.2, ratio=0.5)
    design = ma.Spending().design(trial, n=6, reject=[3, 2.4, 1.6], drop=[-1, 0])
    page = Page(report(design, plots=False, measure="risk_ratio", level=0.9))
    looks = {row.pop("Look"): list(row.values()) for row in page.rows["Interim and final analyses"]}
    assert looks["Patients so far: each arm"] == ["3", "6", "12"]
    assert looks["To enrol so far: control"] == ["8", "15", "30"]
    said = page.sections["Interim and final analyses"]
    assert "of 6 and 12 patients on the control, with 3 and 6 on each arm" in said
    assert "The weakest result that can reject" in said
    row = page.rows["No arm effective"][0]
    assert row["Stop early for efficacy"] == f"{design.evaluate([0.1] * 3).stop_efficacy:.4f}"
    for words in ("risk ratio is primary", "90% confidence", "Missing outcomes"):
        assert words in page.sections["Estimation"]
    for words in ("conditional error", "1/32 of a patient", "Strong control", "No look may be"):
        assert words in page.sections[MISSED]
    assert "Müller HH" in page.sections["References"]
    planned, short = re.findall(r" is (0\.\d{3})", page.sections[MISSED])
    rates = trial.alternative_rates()
    assert planned == f"{design.evaluate(rates).fwp:.3f}"
    run = design.simulate(rates, 5000, seed=1, sizes=[[5, 3, 3], [6, 3, 3], [12, 6, 6]])
    assert float(short) == pytest.approx(run.fwp, abs=4 * run.se.fwp)


def test_the_plan_says_what_missed_sizes_cost(fisher_page):
    page = fisher_page
    assert "not monotone" in page.sections["Interim and final analyses"]
    assert "Only weak control" in page.sections[MISSED]
    assert "simulated, with a standard error" in page.sections[MISSED]
    assert "a chance of at most 0.05, given the numbers in each arm" in page.sections[MISSED]
    own = Page(report(MarginFamily().design(TRIAL, n=3, margin=1.5), plots=False))
    assert "only at its planned sizes" in own.sections[MISSED]


def test_a_long_table_is_folded_away_but_whole():
    trial = attrs.evolve(TRIAL, arms=1, p_null=0.4, p_power=0.4)
    design = ma.ExactBinomial().design(trial, n=210, f1=0, e1=22, f2=22)
    page = Page(report(design, plots=False))
    (folded,) = page.texts["summary"]
    assert "421 rows" in folded
    assert [len(page.rows[title]) for title in design.boundary_tables()] == [211, 421]
