"""Both reports in a real browser: on a phone, on a desk, and on paper."""

import os

import attrs
import pytest
from reports import browser

import multiarm as ma

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        browser.PROGRAM is None or os.name != "posix",
        reason="needs chromium on PATH, and a POSIX system",
    ),
]

NAMES = ["Best supportive care", "Hydroxychloroquinesulphate" * 3, "対照 <b>"]
TRIAL = ma.Trial(arms=2, alpha=0.1, beta=0.2, delta=0.4, p_ess=0.2, names=NAMES, dropout=0.1)
# In CSS pixels: a small phone, a tablet, a desk, and A4 paper less its margins.
LAYOUTS = [(320, "screen"), (720, "screen"), (1200, "screen"), (672, "print")]
# What reaches past the page, other than inside a table that scrolls, and what is cut off.
OVERFLOWING = """[...document.querySelectorAll('html, body *')].filter(element => {
    const box = element.parentElement?.closest('.part');
    if (box && getComputedStyle(box).overflowX === 'auto') return false;
    const {left, right} = element.getBoundingClientRect();
    const spills = getComputedStyle(element).overflowX !== 'auto'
        && element.clientWidth > 0 && element.scrollWidth > element.clientWidth + 1;
    return left < 0 || right > document.documentElement.clientWidth + 0.5 || spills;
}).map(element => element.outerHTML.slice(0, 120))"""


def pages(folder):
    """A page of each kind, with the widest tables that each can have."""
    five = ma.Spending().design(
        attrs.evolve(TRIAL, stages=5), n=3, reject=[3, 3, 2.5, 2, 1.6], drop=[-2, -2, -1, 0]
    )
    rows = [
        f'"{name}",{stage},{int(patient < successes)}'
        for stage, counts in ((1, (1, 2, 0)), (2, (1, 2, 1)))
        for name, successes in zip(NAMES, counts, strict=True)
        for patient in range(3)
    ]
    data = folder / f"{'patients' * 12}.csv"
    data.write_text("\n".join(["arm,stage,outcome", *rows]), encoding="utf-8")
    fisher = ma.Fisher().design(TRIAL, n=14, alpha1=0.02, beta1=0.1)
    yield ma.report(five, plots=False, notes="https://example.org/" + "protocol" * 20)
    yield ma.report(fisher, plots=False)
    ten = ma.GroupSequential(drop=-2).design(attrs.evolve(TRIAL, stages=10), n=2, reject=3.12345)
    yield ma.report(ten, plots=False)
    yield ma.report(five.analyse(data), cut_off="31 March 2025")


def test_reports_load_alone_and_fit_the_page(tmp_path):
    with browser.Browser(tmp_path / "profile") as tab:
        for number, source in enumerate(pages(tmp_path)):
            path = tmp_path / f"{number}.html"
            path.write_text(source, encoding="utf-8")
            tab.open(path)
            assert tab.value("[...document.images].map(x => x.naturalWidth > 0)") == [
                True
            ] * source.count("<img")
            tab.value("document.querySelectorAll('details').forEach(x => x.open = true)")
            for width, media in LAYOUTS:
                tab.lay_out(width, media)
                assert tab.value(OVERFLOWING) == [], (number, width, media)
            asked = {x["request"]["url"] for x in tab.reported("Network.requestWillBeSent")}
            assert {url for url in asked if not url.startswith("data:")} == {path.as_uri()}
            for trouble in ("Log.entryAdded", "Network.loadingFailed", "Runtime.exceptionThrown"):
                assert tab.reported(trouble) == []

        # The same checks do see a page that is at fault.
        faulty = '<p style="width: 2000px">Wide <img src="absent.png"></p></body>'
        path.write_text(source.replace("</body>", faulty), encoding="utf-8")
        tab.open(path)
        assert tab.value(OVERFLOWING)
        assert tab.reported("Log.entryAdded")
