"""The interactive report, in Chromium."""

import re
import tomllib
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import calib
from tests.browser import chromium, downloaded, opened
from tests.outputs.test_report import HOSTILE

pytestmark = pytest.mark.slow
MARKUP = '<a href="x"><b>bold</b></a><img src=x onerror=alert(1)></script>'
INPUTS = [
    "mag",
    "rrup_km",
    "rjb_km",
    "vs30_mps",
    "depth_km",
    "rake_deg",
    "dip_deg",
    "ztor_km",
    "width_km",
    "rx_km",
    "z1_m",
]

OVERLAPPING_TICKS = """[...document.querySelectorAll(".xtick + .xtick")]
  .filter((tick) => tick.getBoundingClientRect().left < tick.previousSibling.getBoundingClientRect().right)
  .map((tick) => tick.textContent)"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as one:
        yield one


@pytest.fixture(scope="module")
def folder(region, tmp_path_factory):
    """Synthetic records with places and with markup in every name. Two are 200 times too strong."""
    root, rng = tmp_path_factory.mktemp("explorer"), np.random.default_rng(0)
    records = region.assign(
        record_id=MARKUP + region["record_id"],
        event_id=HOSTILE + region["event_id"],
        station_id=MARKUP + region["station_id"],
        event_name=MARKUP,
    )
    for kind in ("event", "station"):
        index = records[f"{kind}_id"].factorize()[0]
        records[[f"{kind}_lat", f"{kind}_lon"]] = rng.normal([35, -119], 0.7, (index.max() + 1, 2))[
            index
        ]
    records.loc[[5, 50], "SA(1.0)"] *= 200
    calib.save(records, root / "records.csv")
    calib.save(
        calib.calibrate(
            root / "records.csv",
            mcmc=False,
            settings={"name": MARKUP, "selection.keep_faulty": True},
        ),
        root / "run",
    )
    return root / "run"


def picked(page, button="#spectrum-csv", fault="", **fields):
    page.select_option("[name=fault]", index=fault or 0)
    for name, value in fields.items():
        page.fill(f"#picker [name={name}]", str(value))
    return pd.read_csv(downloaded(page, button))


def errors_of(table, model, published):
    """The largest differences from `predict`, in ln units."""
    inputs, imts = table.filter(INPUTS).drop_duplicates(), list(table["imt"].unique())
    theirs = calib.predict(model, inputs, imts=imts, sigma=True, intervals=True)
    wanted = {
        name: theirs[[m + end for m in imts]].to_numpy().ravel()
        for name, end in (("median", ""), ("lo", "_lo"), ("hi", "_hi"), ("sigma", "_sigma"))
    }
    errors = {n: np.abs(np.log(table[n] / wanted[n])).max() for n in ("median", "lo", "hi")}
    errors["sigma"] = np.abs(table["sigma"] - wanted["sigma"]).max()
    for name in published:
        rows = table.dropna(subset=name)
        own = list(rows["imt"].unique())
        errors[name] = np.abs(
            np.log(rows[name] / calib.predict(name, inputs, imts=own)[own].to_numpy().ravel())
        ).max()
    return errors


@pytest.mark.parametrize("prior", ["active", "stable", "generic"])
def test_the_pickers_numbers_are_those_of_predict(browser, region, prior, tmp_path):
    run = calib.calibrate(region, mcmc=False, settings={"model.prior": prior})
    calib.save(run, tmp_path / "run")
    published = ("ab06", "ya15-cena") if prior == "stable" else ("bssa14", "ya15-california")
    rng, found = np.random.default_rng(0), []
    with opened(browser, tmp_path / "run") as page:
        for trial in range(14):
            fields = {"mag": rng.uniform(3, 8.5), "rrup": 1.5 * 300 ** rng.random() - 1.5}
            fields |= {"vs30": rng.uniform(200, 1500), "depth": rng.uniform(1, 20)}
            if prior != "generic":
                fields["z1"] = rng.uniform(0, 900) if trial % 3 == 0 else ""
            button = "#decay-csv" if trial % 2 else "#spectrum-csv"
            table = picked(page, button, trial % 7, **fields)
            assert table["mag"][0] == pytest.approx(fields["mag"], abs=1e-4)
            assert ("rx_km" in table) == bool(trial % 7)
            found.append(errors_of(table, run, published))
            page.wait_for_timeout(110)  # Chromium takes at most ten downloads a second.
    worst = pd.DataFrame(found).max()
    print(worst)
    assert worst[["median", "sigma"]].max() < 0.02 and worst[list(published)].max() < 0.03
    assert worst[["lo", "hi"]].max() < 0.03


def test_the_picker_draws_its_numbers_and_says_where_it_cannot(browser, folder):
    with opened(browser, folder) as page:
        wall, foot = (picked(page, fault=fault, mag=7, rrup=8) for fault in (2, 3))
        assert (
            wall["rx_km"][0] > 0 > foot["rx_km"][0] and wall["median"][0] > 1.1 * foot["median"][0]
        )
        drawn = page.evaluate("Object.fromEntries(byId('spectrum').data.map((t) => [t.name, t.y]))")
        assert drawn["This calibration"] == pytest.approx(foot["median"][2:].tolist(), rel=1e-4)
        assert {"Boore et al. (2014)", "90 % interval"} < drawn.keys()
        picked(page, mag=4, rrup=50)
        assert page.evaluate("byId('spectrum').data[0].name").startswith("Nearest")
        assert page.inner_text("#caution") == ""
        picked(page, mag=8.4)
        assert "extrapolation" in page.inner_text("#caution")
        page.fill("[name=mag]", "11")
        assert "from 3 to 8.5" in page.inner_text("#caution") and not page.is_visible("#answer")


def column(page, table, number):
    return page.locator(f"{table} tbody td:nth-child({number})").all_text_contents()


def test_tables_sort_and_search_and_a_choice_shows_its_records_with_markup_as_text(browser, folder):
    run = calib.load_run(folder)
    with opened(browser, folder) as page:
        events = run.tables["events"]
        assert column(page, "#listed", 1)[0] == events["event_id"][events["mag"].idxmax()]
        page.click("#listed th button:text-is('depth_km')")
        assert column(page, "#listed", 1) == events.sort_values("depth_km")["event_id"].tolist()

        page.click("button[name=stations]")
        station = run.tables["stations"]["station_id"][7]
        page.fill("#listed input[type=search]", station)
        assert column(page, "#listed", 1) == [station]
        page.click("#listed tbody tr")
        own = run.tables["residuals"].query("station_id == @station and imt == 'PGA'")
        assert (
            station in page.inner_text("#choice")
            and column(page, "#own-records", 1) == own["record_id"].tolist()
        )
        observed, predicted = page.evaluate("byId('amplitudes').data.map((trace) => trace.y)")[:2]
        np.testing.assert_allclose(
            np.log([observed, predicted]),
            [own["ln_observed"], own["ln_observed"] - own["total"]],
            atol=1e-3,
        )
        place = run.tables["stations"].iloc[7][["station_lon", "station_lat"]].tolist()
        assert page.evaluate(
            "['x', 'y'].map((n) => byId('place').data.at(-1)[n][0])"
        ) == pytest.approx(place)
        page.evaluate("Plotly.Fx.hover('amplitudes', [{curveNumber: 0, pointNumber: 0}])")
        assert MARKUP in page.text_content("#amplitudes .hoverlayer")
        assert page.locator("a[href=x], img[src=x], b:text-is('bold')").count() == 0


def test_chosen_outliers_become_a_line_that_drops_them(browser, folder):
    records = pd.read_csv(folder.parent / "records.csv")
    outliers = pd.read_csv(folder / "outliers.csv")
    assert set(outliers["record_id"][:2]) == set(records["record_id"][[5, 50]])
    assert outliers["imt"][0] == "SA(1.0)" and outliers["sigmas"].abs().min() > 4
    for done, ticked in ((folder, 0), (folder.parent / "again", 1)):
        with opened(browser, done) as page:
            page.click("button[name=outliers]")
            page.check("#listed [type=checkbox] >> nth=0")
            section = re.search(r"\[.*\]", page.inner_text("#exclusion-help"))[0]
            line = page.inner_text("#exclusion")
        text = re.sub(r"(?ms)^record_id = \[.*?^\]\n", "", (done / "run.toml").read_text())
        (config := done / "edited.toml").write_text(
            text.replace(f"{section}\n", f"{section}\n{line}\n")
        )
        assert (
            len(tomllib.loads(config.read_text())["selection"]["exclude"]["record_id"])
            == ticked + 1
        )
        again = calib.calibrate(config=config)
        dropped = again.tables["records"].dropna(subset="dropped_by")["record_id"]
        assert set(dropped) == set(outliers["record_id"][: ticked + 1])
        calib.save(again, folder.parent / "again", force=True)


def test_every_figure_saves_as_a_vector_file_and_every_link_leads_to_a_file(browser, folder):
    with opened(browser, folder) as page:
        widths = page.evaluate("[...document.images].map((image) => image.naturalWidth)")
        assert len(widths) == page.locator("button[data-figure]").count() >= 9 and min(widths) > 500
        for button in ("button[data-figure=large]", "#spectrum [data-title^=Download]"):
            drawing = ElementTree.parse(downloaded(page, button)).getroot()
            assert drawing.tag.endswith("svg") and "Period (s)" in "".join(drawing.itertext())
        links = page.evaluate(
            "[...document.querySelectorAll('a[href]')].map((a) => a.getAttribute('href'))"
        )
        assert all(
            page.query_selector(link) if link[0] == "#" else (folder / link).is_file()
            for link in links
        )
        assert {path.name for path in folder.glob("*.csv")} <= set(links)


def test_it_fits_a_phone_and_prints(browser, folder):
    with opened(browser, folder, viewport={"width": 360, "height": 700}) as page:
        for tab in ("events", "stations", "outliers"):
            page.click(f"button[name={tab}]")
            assert page.evaluate("document.documentElement.scrollWidth") <= 360
            assert page.evaluate(OVERLAPPING_TICKS) == []
        assert 300 < page.locator("#spectrum .main-svg").first.bounding_box()["width"] <= 360
        page.emulate_media(media="print")
        assert page.is_visible("#spectrum") and not page.is_visible("#spectrum-csv")


def test_a_report_of_175_000_records_holds_little_and_draws_few_rows(browser, folder, tmp_path):
    """`make bench SECTIONS=full_size` times such a one."""
    calib.save(enlarged(calib.load_run(folder), 175_000), tmp_path / "run")
    assert (tmp_path / "run" / "report.html").stat().st_size < 20e6
    with opened(browser, tmp_path / "run") as page:
        page.click("button[name=stations]")
        assert page.evaluate("document.querySelectorAll('*').length") < 40_000
        last = calib.load_run(tmp_path / "run").tables["stations"].iloc[-1]
        page.fill("#listed input[type=search]", last["station_id"])
        page.click("#listed tbody tr")
        assert len(column(page, "#own-records", 1)) == last["n_records"]


def enlarged(run, records):
    """Copies of a run's events and stations, with variability of their own, up to this many records."""
    copies, rng = -(-records // len(run.tables["records"])), np.random.default_rng(0)
    tables = dict(run.tables)
    for name in ("records", "residuals", "events", "stations"):
        table = pd.concat(
            [tables[name].assign(copy=f"{n:04}:") for n in range(copies)], ignore_index=True
        )
        ids = {
            c: table["copy"] + table[c]
            for c in ("record_id", "event_id", "station_id")
            if c in table
        }
        tables[name] = table.assign(**ids).drop(columns="copy")
    tables["residuals"][["ln_observed", "total"]] += rng.normal(
        0, 0.3, (len(tables["residuals"]), 1)
    )
    return replace(run, tables=tables)
