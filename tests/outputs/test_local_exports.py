"""Exports with branches of sigma, for a station, and with terms by location: here, and in real jobs."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calib
from calib.core.geography import distance_km
from calib.inference.residuals.station_uncertainty import records_on_path, term_sds
from calib.models.tree_files import tree_from
from calib.outputs.export.gsim.locations import Locations
from calib.outputs.export.gsim.lookup import Tables
from tests import openquake
from tests.outputs.test_gsim import columns_of, expected, scenarios, tables_of
from tests.support import ROOT, dataset

IMTS = ("PGA", "SA(1.0)")
STATION = "CI.CCC.HN"


@pytest.fixture(scope="module")
def located():
    """A part of the Ridgecrest records."""
    settings = {"model.spatial": True, "selection.imts": list(IMTS), "selection.min_mag": 4.5}
    return calib.calibrate(
        "example", mcmc=False, settings=settings | {"selection.max_rrup_km": 150}
    )


def evaluated(export, table, imts=IMTS):
    """For each branch: the mean, tau and phi."""
    names = {
        "hypo_lat": "event_lat",
        "hypo_lon": "event_lon",
        "lat": "station_lat",
        "lon": "station_lon",
    }
    columns = columns_of(table) | {
        axis: table[name] for axis, name in names.items() if name in table
    }
    shared = [
        Locations(data) for name, data in export.documents.items() if name.startswith("locations")
    ]
    found = []
    for row in export.tables["branches"].to_dict("records"):
        tables = Tables(np.load(io.BytesIO(export.documents[row["file"]])))
        found.append(list(tables.evaluate(columns, imts, row.get("epsilon", 0), *shared).values()))
    return np.array(found)


def test_a_stations_doubt_is_that_of_the_whole_posterior(region):
    data = dataset(region.sample(frac=0.6, random_state=0))
    sds = {"tau": 0.4, "phi_s2s": 0.35, "phi_ss": 0.55}
    design = np.hstack([np.eye(i.max() + 1)[i] for i in (data.event_index, data.station_index)])
    prior = np.repeat([sds["tau"], sds["phi_s2s"]], [len(data.events), len(data.stations)]) ** -2
    exact = np.sqrt(np.diag(np.linalg.inv(design.T @ design / sds["phi_ss"] ** 2 + np.diag(prior))))
    ours = term_sds(data, {n: np.full(data.usable.shape, sd) for n, sd in sds.items()}, 0.0, 1.0)
    np.testing.assert_allclose(ours[:, 0], exact[len(data.events) :], rtol=0.04)


def test_records_from_one_place_leave_a_stations_term_as_unsure_as_simulation_shows(region):
    """Half of phi_ss squared belongs to the path. There are four sources, far apart."""
    source = region["event_id"].factorize()[0] % 4
    data = dataset(region.assign(event_lat=10.0 * source, event_lon=0.0, rrup_km=50.0))
    source, station = (data.column("event_lat") / 10).astype(int), data.station_index
    rng, trials = np.random.default_rng(0), 4000
    sites = rng.normal(0, 0.4, (station.max() + 1, trials))
    paths = rng.normal(0, 0.5 * np.sqrt(0.5), (len(sites), 4, trials))
    values = (
        sites[station]
        + paths[station, source]
        + rng.normal(0, 0.5 * np.sqrt(0.5), (len(data), trials))
    )
    terms = (
        np.eye(len(sites))[station].T @ values / (np.bincount(station)[:, None] + (0.5 / 0.4) ** 2)
    )
    sds = {
        n: np.full(data.usable.shape, sd)
        for n, sd in {"tau": 0, "phi_s2s": 0.4, "phi_ss": 0.5}.items()
    }
    ours = term_sds(data, sds, 0.0, records_on_path(data))
    np.testing.assert_allclose(ours[:, 0], (terms - sites).std(axis=1), rtol=0.04)


def test_beyond_the_records_measures_a_stations_term_is_less_sure(located):
    site, imts = located.model.station_sites[STATION], located.model.imts
    near, far = (site.term_sds[imts.index(name)] for name in ("SA(1.0)", "SA(10.0)"))
    assert 1.5 * near < far < located.model.sigmas["phi_s2s"][imts.index("SA(1.0)")]


@pytest.mark.parametrize("single_station", [False, True])
def test_branches_of_sigma_are_exported(joint, single_station):
    branch = joint.model.model_copy(update={"sigma_score": 1.645})
    export = calib.export(branch, to="openquake-gsim", imts=IMTS, single_station=single_station)
    high, central = (
        expected(m, scenarios(), IMTS, single_station=single_station) for m in (branch, joint)
    )
    np.testing.assert_allclose(evaluated(export, scenarios())[0], high, atol=0.01)
    assert np.min(high[1] - central[1]) > 0.015


def test_a_station_has_its_term_its_doubt_and_single_station_sigma(joint, run):
    name = max(joint.model.stations, key=lambda one: abs(joint.model.stations[one][0]))
    site, table = joint.model.station_sites[name], scenarios()
    table = table.assign(vs30_mps=site.vs30_mps)
    export = calib.export(joint, to="openquake-gsim", imts=IMTS, station=name)
    found, weights = evaluated(export, table), export.tables["branches"]["weight"]
    wanted = expected(joint, table.assign(station_id=name), IMTS, single_station=True)
    np.testing.assert_allclose(found[1], wanted, atol=0.01)
    sds = [site.term_sds[joint.model.imts.index(m)] for m in IMTS]
    assert np.tensordot(weights, (found[:, 0, 0] - found[1, 0, 0]) ** 2, 1) == pytest.approx(
        np.square(sds), rel=0.01
    )
    assert f",{site.vs30_mps:.8g}," in export.documents["sites.csv"]

    plain = calib.export(joint, to="csv", imts="PGA", station=name)
    low, middle, _ = (
        pd.read_csv(io.StringIO(text)).query("mag == 6 and rrup_km == 250")
        for text in plain.documents.values()
    )
    asked = {
        "mag": 6,
        "rrup_km": 250,
        "vs30_mps": site.vs30_mps,
        "z1_m": site.z1_m,
        "station_id": name,
    }
    theirs = calib.predict(joint, imts="PGA", sigma=True, **asked).iloc[0]
    assert middle["PGA"].item() == pytest.approx(theirs["PGA"], rel=1e-5)
    assert low["PGA"].item() == pytest.approx(theirs["PGA"] * np.exp(-1.645 * sds[0]), rel=1e-3)
    assert low["PGA_sigma"].item() == pytest.approx(
        np.hypot(theirs["PGA_tau"], theirs["PGA_phi_ss"])
    )
    with pytest.warns(calib.CalibWarning, match="another Vs30"):
        calib.predict(joint, **asked | {"vs30_mps": 2 * site.vs30_mps})

    calib.save(joint.model, "model.json")
    run("export model.json --station nowhere -o x", ok=False).refused("no station 'nowhere'")
    run(f"export model.json --station {name} --vs30 1499 -o x", ok=False).refused("--vs30")
    run(f"export bssa14 --station {name} -o x", ok=False).refused("no station terms")
    old = calib.load_model(ROOT / "tests/frozen/v3/calibration")
    with pytest.raises(calib.InputError, match="Calibrate again"):
        calib.export(old, station=next(iter(old.stations)))


def about_ridgecrest(count=300):
    """Half are far from any record."""
    rng = np.random.default_rng(0)
    places = np.array([35.7, -117.6] * 2) + rng.normal(0, [0.1, 0.1, 0.5, 0.5], (count, 4))
    places[::2] += 20
    table = scenarios(count=count).assign(rrup_km=np.hypot(distance_km(*places.T), 5), rjb_km=0.0)
    return table.join(
        pd.DataFrame(places, columns=["event_lat", "event_lon", "station_lat", "station_lon"])
    )


@pytest.mark.parametrize("station", [None, STATION])
def test_terms_by_location_come_with_their_doubt(located, station):
    branch = located.model.model_copy(update={"sigma_score": -1.645})
    export, table = (
        calib.export(branch, to="openquake-gsim", imts=IMTS, station=station),
        about_ridgecrest(),
    )
    found, weights = evaluated(export, table), export.tables["branches"]["weight"]
    asked = table.assign(station_id=station) if station else table
    np.testing.assert_allclose(found[2], expected(branch, asked, IMTS), atol=0.01)
    central = expected(located, asked, IMTS)
    np.testing.assert_allclose(found[2, 0], central[0], atol=0.01)
    if station is None:
        # Far from the records, what sigma has lost is all in the branches.
        variance = np.tensordot(weights, (found[:, 0] - found[2, 0]) ** 2, 1)
        _, tau, phi = expected(located, table.iloc[:, :-4], IMTS)
        ratio = (variance + central[1] ** 2 + central[2] ** 2) / (tau**2 + phi**2)
        assert (
            np.abs(np.sqrt(ratio[::2]) - 1).max() < 0.1
            and variance[1::2].mean() < 0.7 * variance[::2].mean()
        )


def test_without_the_terms_by_location_sigma_is_ergodic(located):
    export = calib.export(located, to="openquake-gsim", imts=IMTS, ergodic=True)
    table = about_ridgecrest()
    np.testing.assert_allclose(
        evaluated(export, table), [expected(located, table.iloc[:, :-4], IMTS)], atol=0.01
    )
    assert "leaves out the terms by location" in " ".join(export.warnings)


_LEVELS_G = np.geomspace(1e-3, 3, 40)
_RUPTURE = {"mag": 6.5, "depth_km": 8, "ztor_km": 8, "width_km": 0.01, "dip_deg": 90, "rake_deg": 0}


def job_and_scenarios(export, folder):
    """Run the example job on one point rupture. Each branch's ln median and sigma come from its curves.

    They are (branches, 2, sites), at 1 s.
    """
    calib.save(export, folder)
    source = (folder / "sources.xml").read_text().replace("WC1994", "PointMSR")
    one_rupture = (
        "<arbitraryMFD><occurRates>0.01</occurRates><magnitudes>6.5</magnitudes></arbitraryMFD>"
    )
    (folder / "sources.xml").write_text(re.sub("<truncGutenberg.*?/>", one_rupture, source))
    levels = json.dumps({"SA(1.0)": _LEVELS_G.tolist()})
    job = re.sub("(?<=_levels = ).*", levels, (folder / "job.ini").read_text())
    (folder / "job.ini").write_text(
        job.replace("level = 3", "level = 99") + "individual_rlzs = true\n"
    )
    openquake.run_job(folder, launcher=folder / "run_oq.py", processes=2)
    found = []
    for path in sorted(folder.rglob("hazard_curve-rlz-*.csv")):
        curves = pd.read_csv(path, skiprows=1).sort_values("lon").filter(like="poe-").to_numpy()
        scores = stats.norm.isf(np.clip(-np.log1p(-curves) / 0.5, 0, 1))
        lines = [np.polyfit(z[abs(z) < 2.5], np.log(_LEVELS_G)[abs(z) < 2.5], 1) for z in scores]
        found.append(np.transpose(lines)[::-1])
    lon, lat = map(float, re.search("<gml:pos>(.*?)<", source)[1].split())
    sites = pd.read_csv(folder / "sites.csv")
    apart_km = distance_km(*np.broadcast_arrays(lat, lon, sites["lat"], sites["lon"]))
    table = pd.DataFrame({"rjb_km": apart_km, "rx_km": apart_km * np.sign(sites["lon"] - lon)})
    table = table.assign(rrup_km=np.hypot(apart_km, 8), vs30_mps=sites["vs30"], **_RUPTURE)
    table = table.join(
        sites.filter(like="pt").rename(columns={"z1pt0": "z1_m", "z2pt5": "z2p5_km"})
    )
    places = {
        "event_lat": lat,
        "event_lon": lon,
        "station_lat": sites["lat"],
        "station_lon": sites["lon"],
    }
    return np.array(found), table, places


def predicted(model, table):
    found = calib.predict(model, table, imts=1, sigma=True)
    return np.array([np.log(found["SA(1.0)"]), found["SA(1.0)_sigma"]])


@pytest.mark.slow
@pytest.mark.usefixtures("with_openquake")
def test_a_real_job_with_a_mixed_tree_and_branches_of_sigma(region, tmp_path):
    models = ["nga-west2", "openquake:KothaEtAl2020ESHM20", "openquake:AkkarEtAlRjb2014"]
    models += ["openquake:ChiouYoungs2014(region=JPN)", "openquake:NGAEastUSGSSammons2"]
    settings = {"validation.methods": "joint", "validation.folds": 2}
    tree = calib.branches(calib.validate(region, models=models, settings=settings, jobs=1), n=2)
    export = calib.export(tree, to="openquake-gsim")
    found, table, _ = job_and_scenarios(export, tmp_path)
    wanted = np.array([predicted(model, table) for model in tree_from(tree.documents).models])
    assert len(wanted) == 6 + 8 and "[AkkarEtAlRjb2014]" in export.documents["gmpe_logic_tree.xml"]
    np.testing.assert_allclose(found, wanted, atol=0.01)
    chances = stats.norm.sf(np.log(_LEVELS_G), wanted[:, 0, :, None], wanted[:, 1, :, None])
    mean = np.tensordot(tree.tables["branches"]["weight"], -np.expm1(-0.5 * chances), 1)
    np.testing.assert_allclose(
        openquake.hazard_curves(tmp_path).iloc[:, :30], mean[:, :30], rtol=0.01
    )


@pytest.mark.slow
def test_a_real_job_for_a_station(located, tmp_path):
    export = calib.export(located, to="openquake-gsim", station=STATION, ergodic=True)
    found, table, _ = job_and_scenarios(export, tmp_path)
    mean, tau, phi = expected(
        located, table.assign(station_id=STATION), ["SA(1.0)"], single_station=True
    )
    sd = export.tables["station"].set_index("imt")["term_sd"]["SA(1.0)"]
    wanted = [[mean[:, 0] + z * sd, np.hypot(tau, phi)[:, 0]] for z in (-1.645, 0, 1.645)]
    np.testing.assert_allclose(found, wanted, atol=0.01)


@pytest.mark.slow
def test_a_real_job_with_terms_by_location(located, tmp_path):
    found, table, places = job_and_scenarios(calib.export(located, to="openquake-gsim"), tmp_path)
    here, ergodic = predicted(located, table.assign(**places)), predicted(located, table)
    np.testing.assert_allclose(found[2], here, atol=0.01)
    assert np.abs(here - ergodic).max(axis=1).min() > 0.05
    intervals = (
        calib.predict(located, t, imts=1, intervals=True) for t in (table.assign(**places), table)
    )
    whole, regional = (np.log(one["SA(1.0)_hi"] / one["SA(1.0)_lo"]) / 3.29 for one in intervals)
    sd = (found[3, 0] - found[1, 0]) / (2 * 1.3556)
    np.testing.assert_allclose(np.hypot(sd, regional), whole, rtol=0.12)


def test_the_branches_of_local_terms_have_the_moments_of_a_normal_distribution(located):
    """Five points of Gauss and Hermite are exact up to the ninth."""
    table = calib.export(located, to="openquake-gsim", imts="PGA", station=STATION).tables[
        "branches"
    ]
    moments = [table["weight"] @ table["epsilon"] ** power for power in (0, 1, 2, 4, 6)]
    assert moments == pytest.approx([1, 0, 1, 3, 15], abs=0.005)


def test_tables_for_a_station_refuse_another_vs30(joint, run):
    calib.save(joint.model.model_copy(update={"draws": {}}), "model.json")
    station = next(iter(joint.model.stations))
    run(f"export model.json --station {station} --vs30 760 -o x", ok=False).refused("--vs30")


@pytest.mark.slow
def test_a_gsim_declares_the_component_of_its_records_and_its_sites_have_real_depths(
    region, tmp_path
):
    records = region.assign(component="RotD100", z1_m=300.0)
    settings = {"flatfile.component": "RotD100", "selection.imts": "PGA"}
    calib.save(calib.calibrate(records, mcmc=False, settings=settings).model, tmp_path / "own.json")
    assert calib.load_model(tmp_path / "own.json").component == "RotD100"
    export = calib.export(tmp_path / "own.json", to="openquake-gsim", imts="PGA")
    assert tables_of(export).component == "RotD100"
    assert "component 'RotD100'" in " ".join(export.warnings)
    assert pd.read_csv(io.StringIO(export.documents["sites.csv"]))["z1pt0"].min() > 0
