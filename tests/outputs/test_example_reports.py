"""The example's reports as their reader meets them: in Chromium, from a file, on a phone and on paper."""

import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import calib
from tests.browser import chromium, downloaded, opened
from tests.outputs.test_explorer import column, errors_of, picked
from tests.support import ROOT

pytestmark = pytest.mark.slow
SEARCH = "#listed input[type=search]"
# On paper, the words of headings and of cells that do not stand on one line.
BROKEN_WORDS = """[...document.querySelectorAll("h1, h2, h3, th, td")].flatMap((box) => {
  const text = box.firstChild;
  if (!box.checkVisibility() || text?.nodeType !== Node.TEXT_NODE) return [];
  return [...text.data.matchAll(/\\w+/g)].filter((word) => {
    const range = new Range();
    range.setStart(text, word.index);
    range.setEnd(text, word.index + word[0].length);
    return new Set([...range.getClientRects()].map((part) => Math.round(part.width))).size > 1;
  }).map((word) => word[0]);
})"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as one:
        yield one


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("example")
    calib.save(calibration := calib.calibrate("example", mcmc=False), root / "calibration")
    calib.save(calib.invert("example", mcmc=False), root / "inversion")
    calib.save(calib.branches(calibration, backbone=True, sigma_branches=True), root / "tree")
    return root


def choose(page, tab, words):
    page.click(f"button[name={tab}]")
    page.fill(SEARCH, words)
    page.press(SEARCH, "Enter")
    assert words in page.inner_text("#choice")


def traces(page, plot):
    return page.evaluate(f"Object.fromEntries(byId('{plot}').data.map((t) => [t.name, t.y]))")


def saved_text(page, plot):
    return " ".join(
        ElementTree.parse(downloaded(page, f"#{plot} [data-title^=Download]")).getroot().itertext()
    )


def test_an_event_has_its_own_fit_beside_the_regions_curve(browser, root):
    with opened(browser, root / "inversion") as page:
        choose(page, "events", "ci38644943")
        drawn = {name: np.array(y) for name, y in traces(page, "own-fit").items()}
        assert np.abs(np.log(drawn["Observed"] / drawn["The event's fit"])).max() < 0.05
        assert (drawn["The region's model"] / drawn["Observed"]).max() > 2
        assert traces(page, "amplitudes").keys() == drawn.keys()
        assert all("ci38644943, M4.7" in saved_text(page, plot) for plot in ("own-fit", "place"))


def test_an_events_mean_spectrum_is_of_the_same_records_at_every_period(browser, root):
    rows = pd.read_parquet(root / "calibration" / "residuals.parquet")
    rows = rows[(rows["event_id"] == "ci38457703") & rows["imt"].str.startswith("SA")]
    observed = rows.pivot(index="record_id", columns="imt", values="ln_observed")
    # Of its 78 records, the 50 near ones reach 1 s.
    common = observed.loc[:, :"SA(1.0)"].dropna()
    with opened(browser, root / "calibration") as page:
        choose(page, "events", "ci38457703")
        drawn = traces(page, "own-fit")["Observed"]
        np.testing.assert_allclose(np.log(drawn), common.mean(), atol=0.01)
        assert "50 records" in saved_text(page, "own-fit")


@pytest.mark.parametrize("name", ["calibration", "inversion"])
def test_a_station_shows_its_amplification_and_stands_above_the_events(browser, root, name):
    rows = pd.read_parquet(root / name / "residuals.parquet").query("station_id == 'CI.CCC.HN'")
    rows = rows[rows["imt"].str.startswith("SA")]
    within_event = (rows["station_term"] + rows["remaining"]).groupby(rows["imt"])
    with opened(browser, root / name) as page:
        choose(page, "stations", "CI.CCC")
        drawn = traces(page, "own-fit")["Observed"]
        np.testing.assert_allclose(np.log(drawn), within_event.mean(), atol=0.04)
        bars = np.array(page.evaluate("byId('own-fit').data[0].error_y.array"))
        np.testing.assert_allclose(np.log1p(bars / drawn), within_event.sem().fillna(0), atol=0.02)
        assert page.evaluate("byId('place').data.at(-1).name") == "1 station"
        assert "-117.36" in page.inner_text("#listed tbody")


def test_the_pickers_interval_over_a_hanging_wall_is_that_of_predict(browser, root):
    model, rng, found = calib.load_model(root / "calibration"), np.random.default_rng(0), []
    with opened(browser, root / "calibration") as page:
        for fault in (2, 4, 5) * 4:
            fields = {"mag": rng.uniform(5.5, 8), "rrup": 30 ** rng.random()}
            fields |= {"vs30": rng.uniform(200, 1000), "depth": rng.uniform(2, 15)}
            found.append(errors_of(picked(page, fault=fault, **fields), model, ()))
            page.wait_for_timeout(110)  # Chromium takes at most ten downloads a second.
        picked(page, fault=2, mag=7, rrup=5, vs30=400, depth=9)
        for plot in ("spectrum", "decay"):
            text = saved_text(page, plot)
            assert all(word in text for word in ("M7", "400 m/s", "9 km", "hanging wall"))
    assert pd.DataFrame(found)[["lo", "hi"]].max(axis=None) < 0.03


def test_magnitudes_are_found_as_they_are_spoken_of(browser, root):
    events = pd.read_csv(root / "calibration" / "events.csv")
    with opened(browser, root / "calibration") as page:
        for words, mag in (("M6.4", 6.4), ("Mw 6.4", 6.4), ("m5.0", 5.0), ("5.0", 5.0)):
            page.fill(SEARCH, words)
            found, wanted = (
                set(column(page, "#listed", 1)),
                set(events["event_id"][events["mag"] == mag]),
            )
            assert wanted and (found >= wanted if words == "5.0" else found == wanted)


def test_back_keeps_the_fault_the_choice_and_the_ticks(browser, root):
    with opened(browser, root / "calibration") as page:
        page.select_option("[name=fault]", index=2)
        page.fill("[name=mag]", "7.2")
        page.click("button[name=outliers]")
        page.check("#listed [type=checkbox] >> nth=1")
        page.click("nav a[href='#tables']")
        before = [page.inner_text(part) for part in ("#answer", "#exclusion", "#choice")]
        page.goto("about:blank")
        page.go_back()
        page.wait_for_selector("body[data-ready]")
        assert "hanging wall" in page.input_value("[name=fault]")
        assert page.is_checked("#listed [type=checkbox] >> nth=1")
        assert [page.inner_text(part) for part in ("#answer", "#exclusion", "#choice")] == before


@pytest.mark.parametrize("name", ["calibration", "inversion", "tree"])
def test_a_mailed_report_saves_its_tables_and_fits_a_phone(browser, root, name, tmp_path):
    assert shutil.copy(root / name / "report.html", tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 4e6
    with opened(browser, tmp_path, viewport={"width": 360, "height": 700}) as page:
        page.evaluate("document.querySelectorAll('details').forEach((box) => (box.open = true))")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        for path in (root / name).glob("*.csv"):
            saved = pd.read_csv(downloaded(page, f"a[href='{path.name}'] >> nth=-1"))
            pd.testing.assert_frame_equal(saved, pd.read_csv(path), rtol=1e-6, check_dtype=False)
            page.wait_for_timeout(110)


@pytest.mark.parametrize("name", ["calibration", "inversion"])
def test_it_prints_as_about_twenty_pages_with_its_stations(browser, root, name):
    with opened(browser, root / name, viewport={"width": 688, "height": 1000}) as page:
        for paper in ("A4", "Letter"):
            assert 12 <= page.pdf(format=paper).count(b"/Type /Page\n") <= 22
        page.emulate_media(media="print")
        assert page.evaluate("document.documentElement.scrollWidth") <= 688
        assert page.evaluate(BROKEN_WORDS) == []
        assert "CI.CCC.HN" in page.inner_text("body")


def test_a_stored_inversion_prints_without_the_draws_in_its_simulation(browser, tmp_path):
    calib.save(calib.load_run(ROOT / "tests/frozen/inversion/run"), tmp_path / "run")
    with opened(browser, tmp_path / "run") as page:
        assert page.pdf(format="A4").count(b"/Type /Page\n") <= 22
        assert "simulation.toml is long" in page.inner_text("body")
