"""Reports and figures."""

import json
import os
import re
import shutil
import subprocess

import pandas as pd
import pytest
from matplotlib.figure import Figure

import calib
from calib.outputs import figures
from tests.support import FEW_IMTS, synthetic_spectra

HOSTILE = "<script>alert(1)</script>$\\x$"
# Run in the browser: the share of each image's pixels that are not white.
_MEASURE_INK = """<script>addEventListener("load", () => {
  document.body.textContent = "INK " + JSON.stringify([...document.images].map(image => {
    const canvas = new OffscreenCanvas(image.naturalWidth, image.naturalHeight).getContext("2d");
    canvas.drawImage(image, 0, 0);
    const data = canvas.getImageData(0, 0, image.naturalWidth, image.naturalHeight).data;
    return data.filter(value => value < 200).length / data.length;
  })) + " END";
})</script>"""


@pytest.fixture(scope="module")
def reported(region, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "run"
    records = region.assign(event_id=HOSTILE + region["event_id"], mag_type=f"ML{HOSTILE}")
    calib.save(calib.calibrate(records.assign(event_lat=35, event_lon=-118), mcmc=False), folder)
    return folder


def test_the_report_opens_with_the_verdict_and_escapes_the_flatfiles_text(reported):
    page = (reported / "report.html").read_text()
    assert page.index("Verdict") < page.index("<img") < page.index("Warnings")
    assert "<script" not in page and "ML&lt;script&gt;" in page
    assert not re.search(r"""(src|href)="(?!data:|#)""", page)
    assert len(page) < 10e6


@pytest.mark.slow
def test_the_report_is_redrawn_the_same_from_the_folder(reported, run):
    before = (reported / "report.html").read_bytes()
    (reported / "report.html").unlink()
    run(f"report {reported}")
    assert (reported / "report.html").read_bytes() == before


def test_a_figure_draws_the_runs_values_on_the_callers_axes(joint):
    ax = Figure().subplots()
    assert figures.term(joint, "gamma", ax=ax) is ax
    assert list(ax.lines[0].get_ydata()) == joint.tables["coefficients"]["gamma"][1:].tolist()
    assert "1/km" in ax.get_ylabel() and ax.get_legend()
    with pytest.raises(calib.InputError, match="lacks"):
        figures.surface(joint, ax=ax)


@pytest.mark.parametrize(
    ("make", "sections"),
    [
        (lambda region: calib.calibrate(region, method="recipe"), ["terms", "residuals", "sigma"]),
        (lambda region: calib.estimate_stress(region, "ya15-cena"), ["stress", "spectra"]),
        (lambda region: calib.estimate_stress(region[:15], "ya15-cena", free_mag=True), ["event"]),
        (
            lambda region: calib.validate(
                region, settings={"validation.methods": "recipe"}, jobs=1
            ),
            ["scores", "trends"],
        ),
        (lambda _: calib.derive("ya15-generic", method="rvt", imts=FEW_IMTS), ["fit"]),
        (
            lambda _: calib.compare(["ab06", "tp05"], imts=["PGV"], mags=[6], distances_km=[9]),
            ["period"],
        ),
        (
            lambda _: calib.fit_fourier(
                pd.concat([synthetic_spectra("Duzce")]),
                settings={"fit_fourier": {"spreading": "1/R", "resamples": 2}},
            ),
            ["pseudo_depth", "sources"],
        ),
    ],
)
def test_every_kind_of_run_has_its_report(make, sections, region, tmp_path, run):
    calib.save(make(region), tmp_path / "run", report=False)
    run("report run")
    page = (tmp_path / "run" / "report.html").read_text()
    assert all(f'<h2 id="{name}">' in page for name in sections)


@pytest.mark.slow
def test_a_browser_draws_every_figure_and_makes_no_request(reported, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("needs Chromium")
    # Without the page's own policy, so that any request would be made and the probe may run.
    page = re.sub(r"<meta http-equiv[^>]*>", "", (reported / "report.html").read_text())
    (tmp_path / "page.html").write_text(page + _MEASURE_INK)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--dump-dom"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--log-net-log={tmp_path / 'log.json'}"]
    flags += [f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    line = [chromium, *flags, (tmp_path / "page.html").as_uri()]
    shown = subprocess.run(line, capture_output=True, text=True, check=True, timeout=120).stdout
    ink = json.loads(re.search(r"INK (\[.*\]) END", shown)[1])
    assert len(ink) == page.count("<img") >= 9 and min(ink) > 0.01
    # The browser's own requests have no origin; those of a page from a file have the origin "null".
    initiators = re.findall(r'"initiator":"([^"]*)"', (tmp_path / "log.json").read_text())
    assert set(initiators) <= {"not an origin"}


def test_a_reviewer_finds_every_coefficient_and_where_the_run_came_from(reported):
    page = (reported / "report.html").read_text()
    equation = page[page.index('id="equation"') : page.index('id="tables"')]
    model = calib.load_model(reported)
    assert [term.name for term in model.declared_terms if term.name not in equation] == []
    assert [name for name in model.sigma_slopes if name not in equation] == []
    origin = page[page.index('id="origin"') : page.index('id="glossary"')]
    assert calib.__version__ in origin and "Yenier" in origin
    assert re.search(r"\d{4}-\d\d-\d\d", origin) and re.search(r"[0-9a-f]{64}", origin)
