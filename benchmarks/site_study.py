"""The figures of backbones and site exports in docs/validation.md: python -m benchmarks.site_study."""

import time
from functools import cache

import numpy as np

import calib
from benchmarks.harness import main
from calib.core.scenarios import Scenarios
from calib.models.logic_tree import weighted_moments
from calib.outputs.export.options import Export
from calib.outputs.export.plan import Plan
from calib.studies.hazard.source import AreaSource
from calib.studies.site.target import TargetRock
from tests import site_studies as studies
from tests.support import BALKANS, SOUTHERN_CALIFORNIA, shared

_FLATFILES = {
    "Italy": studies.ITALY,
    "Southern California": SOUTHERN_CALIFORNIA,
    "Balkans": BALKANS,
}
_SOURCES = (AreaSource(), AreaSource(annual_rate=0.01, radius_km=150, rake_deg=-90, dip_deg=50))
_SITE = {"soil": studies.SOIL, "kappa_s": 0.02, "kappa_ln_sd": 0.3, "vs_ln_sd": 0.15}
_STATION = "345"


@cache
def _model(name):
    if name.endswith("crust"):
        return calib.load_model(name)
    return calib.calibrate(shared(_FLATFILES[name]) if name in _FLATFILES else name).model


def _span(ratios):
    return f"{np.min(ratios):.2f}-{np.max(ratios):.2f}"


def backbone(_):
    """Motions of a tree's hazard over those of 200 draws, with the minimum off, for two sources."""
    yield "", "Branches", "Least step", "Mean", "16 %", "84 %"
    designs = {"5": {}, "3": {"n": 3}, "45": {"branch_sets": "magnitude,attenuation"}}
    for name in (
        "Italy",
        "example",
        "stable-crust",
        "Southern California",
        "Balkans",
        "active-crust",
    ):
        trees = {
            label: calib.branches(_model(name), backbone=True, minimum=False, **design)
            for label, design in designs.items()
        }
        trees["5 that cross"] = calib.branches(_model(name), n=5)
        for label, tree in trees.items():
            ratios = np.stack([studies.tree_over_draws(_model(name), tree, s) for s in _SOURCES], 1)
            values = studies.ln_branches(tree, list(_model(name).imts), studies.any_scenarios())
            steps = np.diff(values.reshape(5 if label == "45" else len(values), -1), axis=0)
            yield name, label, f"{steps.min():.3f}", *map(_span, ratios)


def report_hazard(folder):
    """The report's mean motions over OpenQuake's, from the export's area_job.ini."""
    italy = calib.branches(_model("Italy"), backbone=True)
    normal = {"rake_deg": -90, "dip_deg": 50, "vs30_mps": 400}
    cases = {
        "Italy": (italy, {}),
        "Italy, normal faults, 400 m/s": (
            calib.branches(_model("Italy"), backbone=True, source=normal),
            {},
        ),
        "stable-crust": (calib.branches("stable-crust", backbone=True, n=3), {}),
        "Italy, a station and its soil": (
            italy,
            {"station": _STATION, "target": _SITE, "max_branches": 30},
        ),
    }
    for number, (label, (tree, options)) in enumerate(cases.items()):
        export = calib.export(tree, to="openquake-gsim", imts=studies.IMTS, **options)
        ratios = studies.report_over_openquake(
            export if options else tree, export, folder / str(number)
        )
        yield label, f"{ratios.min():.3f}-{ratios.max():.3f}"


def _plan(tree, target, **options):
    options = Export("openquake-gsim", imts=studies.IMTS, has_target=True, **options)
    return Plan.of(calib.load_model(tree), options, TargetRock(**target), AreaSource())


def reduction(_):
    """Motions of a reduced tree's hazard over the whole tree's."""
    tree = calib.branches(_model("Italy"), backbone=True, sigma_branches=True)
    rock = {"amplification": "ab06-hard-rock", "kappa_s": 0.006, "kappa_ln_sd": 0.4}
    cases = {
        "A station and its soil": (_SITE | {"host_kappa_ln_sd": 0.3}, {"station": _STATION}),
        "Hard rock": (rock | {"host_kappa_ln_sd": 0.3}, {"single_station": True}),
    }
    yield "", "Branches", "Mean", "16 %", "84 %", "Seconds"
    for label, (target, options) in cases.items():
        whole = None
        for most in (183, 60, 20):
            start = time.perf_counter()
            plan = _plan(tree, target, max_branches=most, **options)
            seconds = f"{time.perf_counter() - start:.0f}"
            whole = studies.hazard_of_tree(plan.whole, AreaSource()) if whole is None else whole
            ratios = studies.hazard_of_tree(plan.tree, AreaSource()) / whole
            yield (
                label,
                f"{len(plan.tree.models)} of {len(plan.whole.models)}",
                *map(_span, ratios),
                seconds,
            )


def host_kappa(folder):
    """The epistemic sd on hard rock at M6.5 and 20 km: of predict's draws, and of the export's branches."""
    calib.save(calib.invert(shared(studies.ITALY)), folder / "host", report=False)
    target = {"amplification": "ab06-hard-rock", "kappa_s": 0.006, "kappa_ln_sd": 0.4}
    target["host"] = str(folder / "host")
    imts, at = ["PGA", "SA(0.05)", "SA(0.2)"], {"mag": 6.5, "rrup_km": 20}
    draws = calib.predict(_model("Italy"), imts=imts, draws=True, target=target, **at)
    yield "", *imts
    yield "predict", *(f"{np.log(draws.filter(like=f'{m}_draw')).std(axis=1)[0]:.2f}" for m in imts)
    tree = calib.branches(_model("Italy"), backbone=True, minimum=False)
    for label, changes in (("export", {}), ("without the host's set", {"host_kappa_ln_sd": 0})):
        own = _plan(tree, target | changes).tree
        spread = weighted_moments(own.ln_medians(Scenarios.of(**at), imts), own.weights)[1][0]
        yield label, *(f"{sd:.2f}" for sd in spread)


def kappa(folder):
    """The change of ln motion from 0.025 s, ours less Hassani & Atkinson's, over M5-8 at 100 bar."""
    theirs = {km: studies.kappa_effect_of_hassani_atkinson(km) for km in (10, 100)}
    ours = studies.kappa_effect(_model("Italy"), 10)
    yield "M6, 10 km", *studies.KAPPA_IMTS
    for kappa_s, own, other in zip(studies.KAPPAS_S, ours[:, 1], theirs[10][:, 1], strict=True):
        yield f"{kappa_s} s", *(f"{a:+.2f} / {b:+.2f}" for a, b in zip(own, other, strict=True))
    bare, host = studies.without_q_or_crust(folder)
    cases = {
        "Italy, 100 km": studies.kappa_effect(_model("Italy"), 100) - theirs[100],
        "Italy, 10 km": ours - theirs[10],
        "Without Q, 100 km": studies.kappa_effect(bare, 100) - theirs[100],
        "Without Q, 10 km": studies.kappa_effect(bare, 10) - theirs[10],
        "And without the crust": studies.kappa_effect(bare, 10, host=host) - theirs[10],
        "And as a quartic": studies.kappa_effect_as_quartic(bare, 10, host=host) - theirs[10],
    }
    yield "The largest difference", *studies.KAPPA_IMTS
    for label, differences in cases.items():
        yield label, *(f"{value:.2f}" for value in np.abs(differences).max(axis=(0, 1)))


if __name__ == "__main__":
    main([backbone, report_hazard, reduction, host_kappa, kappa])
