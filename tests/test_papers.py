"""The page "Reproducing the papers" is what its commands give, and those are near the papers."""

import re

import numpy as np
import pytest

from benchmarks.papers.page import PAGE, opening, results_of, text_of
from benchmarks.papers.sections import SECTIONS

NUMBER = re.compile(r"[-+]?\d+(?:\.(\d+))?")


def chapter_2(events, line):
    _, theirs, ours = events[0]
    assert ours["b1"] == theirs["b1"] and ours["h_lo_km"] < theirs["h_km"] < ours["h_hi_km"]
    assert line["lo"]["h_slope"] < 0.43 < line["hi"]["h_slope"]


def chapter_3(synthetic, statewide, **_):
    for rows, tolerance in ((synthetic, 0.05), (statewide, 0.15)):
        assert rows["c_sim"][[-1.3, -1.0]].tolist() == pytest.approx([3.16, 1.08], rel=tolerance)
        assert rows["share_without_trend"].idxmax() == -1.3


def chapter_4(rms, southern, california, **_):
    assert rms < 0.06
    assert (southern["gamma"] / california["gamma"]).between(0.7, 1).all()


def atkinson_boore(stress_ratio, by_mag, gain_error, **_):
    assert stress_ratio == pytest.approx(1, abs=0.1) and gain_error < 0.06
    assert all(far["rms"] < 0.25 for _, far in by_mag.values())


def silva(tables, subevents, **_):
    assert all(abs(one["mean"]) < 0.06 and one["rms"] < 0.25 for one in tables.values())
    # The root of M0 against its cube root, over two units of magnitude.
    assert subevents[7.5][0] - subevents[5.5][0] == pytest.approx(np.log(10) / 2, rel=0.3)


def tavakoli_pezeshk(itself, campbell03, **_):
    assert itself["rms"] < 0.05 and campbell03["rms"] < 0.2


def test_the_page_opens_as_its_template_does():
    assert PAGE.read_text("utf-8").startswith(opening())


@pytest.mark.slow
@pytest.mark.parametrize("name", SECTIONS)
def test_a_section_is_current_and_near_its_paper(name, tmp_path):
    """If it is not current, run `make papers`."""
    results = results_of(name, tmp_path)
    globals()[name](**results)
    text, page = text_of(name, results), PAGE.read_text("utf-8")
    stored = re.split(r"\n(?=## )", page[page.index(text.splitlines()[0]) :])[0]
    assert NUMBER.sub("", text).split() == NUMBER.sub("", stored).split()
    for now, then in zip(NUMBER.finditer(text), NUMBER.finditer(stored), strict=True):
        last_digit = 10.0 ** -len(then[1] or "")
        assert float(now[0]) == pytest.approx(float(then[0]), rel=0.02, abs=1.5 * last_digit)
