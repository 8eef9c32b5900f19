"""The figures of docs/validation.md and README.md: python -m benchmarks.openquake [SECTION]..."""

import json
import tempfile
import time
from itertools import product

import numpy as np
from matplotlib.figure import Figure

import calib
from benchmarks.harness import main
from benchmarks.hazard import priors_without
from calib.studies.priors.peers import NGA_EAST, NGA_WEST2
from tests import hazard_jobs, openquake
from tests.support import ROOT, SOUTHERN_CALIFORNIA, rms, shared

_IMTS = ["PGA", "SA(0.05)", "SA(0.1)", "SA(0.2)", "SA(1.0)", "SA(3.0)"]
_EASTERN_TABLE = """
import json, pathlib, sys
import h5py, numpy as np, openquake.hazardlib.gsim as gsim
file = h5py.File(pathlib.Path(gsim.__file__).parent / "nga_east_tables/NGAEast_YENIER_ATKINSON.hdf5")
mags, distances, periods = json.loads(sys.argv[1])
def at(values, wanted):
    return [int(np.abs(values - one).argmin()) for one in wanted]
table = np.concatenate([file["IMLs/PGA"], file["IMLs/SA"][:, at(file["IMLs/T"][:], periods)]], axis=1)
table = table[at(file["Distances"][:, 0, 0], distances)][..., at(file["Mw"][:], mags)]
print(json.dumps(np.log(table).transpose(2, 0, 1).reshape(-1, 1 + len(periods)).tolist()))
"""
_BSSA14_TREE = """<?xml version="1.0" encoding="UTF-8"?>
<nrml xmlns="http://openquake.org/xmlns/nrml/0.5"><logicTree logicTreeID="t">
<logicTreeBranchSet uncertaintyType="gmpeModel" branchSetID="s"
 applyToTectonicRegionType="Active Shallow Crust"><logicTreeBranch branchID="b">
<uncertaintyModel>BooreEtAl2014</uncertaintyModel><uncertaintyWeight>1</uncertaintyWeight>
</logicTreeBranch></logicTreeBranchSet></logicTree></nrml>"""


def _ln(model, **inputs):
    return np.log(calib.predict(model, imts=_IMTS, **inputs)[_IMTS].to_numpy())


def _cells(values):
    return (f"{value:+.2f}" for value in values)


def hazard_curve(folder):
    """Southern California beside BooreEtAl2014, at 1,000 sites. It redraws the manual's figure."""
    run = calib.calibrate(shared(SOUTHERN_CALIFORNIA), mcmc=False)
    calib.save(calib.export(run, to="openquake-gsim"), folder / "export")
    job, levels = folder / "export", np.geomspace(0.02, 2, 20)
    openquake.write_job(
        job,
        sites=", ".join(f"{0.1 + n / 1000:.3f} 0" for n in range(1000)),
        intensity_measure_types_and_levels=json.dumps({"PGA": levels.tolist()}),
        width_of_mfd_bin=0.02,
    )
    figure = Figure(figsize=(5.5, 3.8), layout="constrained")
    ax = figure.subplots()
    for label in ("Southern California calibration", "BooreEtAl2014"):
        start = time.perf_counter()
        openquake.run_job(job, launcher=job / "run_oq.py")
        seconds = time.perf_counter() - start
        curve = openquake.hazard_curves(job).iloc[0].to_numpy()
        ax.loglog(levels[curve > 0], curve[curve > 0], label=label)
        at = np.exp(np.interp(-np.log([0.1, 0.02]), -np.log(curve + 1e-300), np.log(levels)))
        yield label, *(f"{level:.2f} g" for level in at), f"{seconds:.1f} s"
        (job / "gmpe_logic_tree.xml").write_text(_BSSA14_TREE)
    ax.set(xlabel="PGA (g)", ylabel="Probability of exceedance in 50 years", ylim=(1e-4, 1))
    ax.grid(alpha=0.3)
    ax.legend(loc="lower left")
    figure.savefig(ROOT / "docs" / "hazard-curve.png", dpi=100)


def thrust(folder):
    """Southern California, under a prior refitted without it, over the mean of the NGA-West2 models."""
    imts, rx_km = (
        ["PGA", "SA(0.2)", "SA(0.5)", "SA(1.0)", "SA(2.0)", "SA(3.0)"],
        [-10, 5, 10, 15, 25],
    )
    priors = {"Southern California": priors_without()["Southern California"]}
    priors |= {"Under active": "active", "Under active-1": "active-1"}
    models = {
        name: calib.calibrate(
            shared(SOUTHERN_CALIFORNIA), mcmc=False, settings={"model.prior": prior}
        )
        for name, prior in priors.items()
    }
    further = {
        "Its tree": calib.branches(models["Southern California"]),
        "active-crust": "active-crust",
    }
    theirs = hazard_jobs.across_a_thrust(folder / "nga", NGA_WEST2, rx_km, imts)
    yield "475 years / 2,475 years", *imts
    for name, model in (models | further).items():
        ratios = (
            hazard_jobs.across_a_thrust(tempfile.mkdtemp(dir=folder), model, rx_km, imts) / theirs
        )
        for km, row in zip(rx_km, ratios, strict=True):
            yield f"{name}, Rx {km} km", *(f"{common:.2f} / {rare:.2f}" for common, rare in row)


def stable_depth(folder):
    """The 2,475-year motion (g), with hypocentres at 10 and at 5 km."""
    imts = ["PGA", "SA(0.2)", "SA(1.0)"]
    yield "", *imts
    for model, depth_km in product((NGA_EAST, "stable-crust", "stable-crust-1"), (10, 5)):
        name = f"{'NGA-East' if model is NGA_EAST else model}, {depth_km} km"
        motions = hazard_jobs.in_stable_crust(tempfile.mkdtemp(dir=folder), model, depth_km, imts)
        yield name, *(f"{value:.3f}" for value in motions[:, -1])


def hard_rock(_):
    """ln of ya15-cena at 3,000 m/s over NGA-East's table, for M5-8 and 10-200 km."""
    mags, distances = [5, 6, 7, 8], [10, 20, 50, 100, 200]
    asked = json.dumps([mags, distances, [float(name[3:-1]) for name in _IMTS[1:]]])
    theirs = np.array(openquake.evaluate(_EASTERN_TABLE, asked))
    grid = {"mag": np.array(mags)[:, None], "rrup_km": distances, "depth_km": 10}
    by_site = calib.load_model("ya15-cena", settings={"site": "nga-east"})
    rock = {"amplification": "ab06-hard-rock", "kappa_s": 0.006}
    for label, ours in (
        ("site term", _ln(by_site, vs30_mps=3000, **grid)),
        ("host to target", _ln("ya15-cena", target=rock, **grid)),
    ):
        yield label, *_cells(np.mean(ours - theirs, axis=0)), f"{rms(ours - theirs):.2f}"


if __name__ == "__main__":
    main([hazard_curve, thrust, stable_depth, hard_rock])
