"""The example jobs of an exported GSIM: a point source 11 km from the sites, and the report's area source."""

from collections.abc import Sequence
from dataclasses import asdict
from importlib.resources import files
from string import Template
from xml.sax.saxutils import quoteattr

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, listing
from calib.core.geography import KM_PER_DEGREE, wrapped_deg
from calib.core.notes import warn
from calib.core.scenarios import Scenarios
from calib.models.logic_tree import LogicTree
from calib.models.openquake.context import UNKNOWN, Context
from calib.models.openquake.model import OpenQuakeModel
from calib.models.prediction import vs30_range
from calib.outputs.export.plan import Plan
from calib.studies.comparison import covered_by
from calib.studies.hazard.curves import RETURN_PERIODS_YR, TRUNCATION
from calib.studies.hazard.source import ASPECT_RATIO, MAG_STEP
from calib.studies.hazard.study import typical_z1_m

_APART_DEG = 0.1
_CORNERS = 36
_TEMPLATES = (
    "job.ini",
    "sources.xml",
    "area_job.ini",
    "area_source.xml",
    "run_oq.py",
    "README.txt",
)


def template(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _sites(plan: Plan) -> pd.DataFrame:
    """The export's own site; or else soil and rock, either side of that place."""
    site = plan.site
    if plan.station or plan.target:
        return pd.DataFrame([asdict(site)])
    vs30_mps = np.clip([260.0, 760.0], *vs30_range(first := plan.given.models[0]))
    places = {"lon": site.lon + _APART_DEG * np.array([-1, 1]), "lat": site.lat}
    # Every depth is a real one, as OpenQuake 3.23 takes -999 for a depth.
    return pd.DataFrame(places | {"vs30_mps": vs30_mps, "z1_m": typical_z1_m(first, vs30_mps)})


def _site_model(sites: pd.DataFrame, tree: LogicTree, names: Sequence[str]) -> str:
    """With the parameters `names` of calib's own branches, and those of OpenQuake's models."""
    published = [model for model in tree.models if isinstance(model, OpenQuakeModel)]
    of_published = [name for model in published for name in model.about["site_needs"]]
    scenarios = Scenarios.of(mag=6, rrup_km=11, **sites.drop(columns=["lon", "lat"]))
    context, lacking = Context(scenarios, ""), []
    table = sites[["lon", "lat"]].assign(lon=wrapped_deg(sites["lon"])).round(5)
    for name in (
        name for name in dict.fromkeys(["vs30", *names, *of_published]) if name not in table
    ):
        try:
            table[name] = context[name]
        except InputError:
            if name in of_published:
                lacking.append(name)
            else:
                table[name] = UNKNOWN
    if lacking:
        warn(f"The example's sites.csv lacks {listing(lacking)}. Add that before you run it.")
    return table.to_csv(index=False, float_format="%.8g", lineterminator="\n")


def _area_source(plan: Plan) -> dict[str, str]:
    """The values of its template: a polygon of the disc's area, about the site."""
    source, site = plan.source, plan.site
    step = 2 * np.pi / _CORNERS
    radius_deg = source.radius_km * np.sqrt(step / np.sin(step)) / KM_PER_DEGREE
    lat = site.lat + radius_deg * np.cos(step * np.arange(_CORNERS))
    lon = site.lon + radius_deg * np.sin(step * np.arange(_CORNERS)) / np.cos(np.radians(lat))
    corners = " ".join(f"{x:z.5f} {y:z.5f}" for x, y in zip(wrapped_deg(lon), lat, strict=True))
    values = source.model_dump() | {"a_value": source.a_value, "aspect_ratio": ASPECT_RATIO}
    values |= {"mag_step": MAG_STEP, "truncation": TRUNCATION}
    return {name: f"{value:.7g}" for name, value in values.items()} | {"CORNERS": corners}


def example_jobs(plan: Plan, names: Sequence[str]) -> dict[str, str]:
    """`names` are the further site parameters that calib's own branches take."""
    usual = covered_by(plan.given, ("PGA", "SA(0.2)", "SA(1.0)"))
    shown = [m for m in usual if imt.covers(plan.imts, m)] or plan.imts[:1]

    def levels(of_pgv: str, of_others: str) -> str:
        scales = (f'"{m}": logscale({of_pgv if m == "PGV" else of_others})' for m in shown)
        return f"{{{', '.join(scales)}}}"

    sites = _sites(plan)
    lon = wrapped_deg(sites["lon"].iloc[-1] - _APART_DEG)
    values = _area_source(plan) | {
        "LEVELS": levels("1, 300, 20", "0.01, 3, 20"),
        "AREA_LEVELS": levels("0.1, 1000, 41", "0.001, 10, 41"),
        "CHANCES": " ".join(f"{-np.expm1(-1 / years):.6g}" for years in RETURN_PERIODS_YR),
        "REGION": quoteattr(plan.options.tectonic_region),
        "EPICENTRE": f"{lon:z.5f} {sites['lat'].iloc[0]:z.5f}",
    }
    texts = {
        "sites.csv": _site_model(sites, plan.given, names),
        "area_site.csv": _site_model(pd.DataFrame([asdict(plan.site)]), plan.given, names),
    }
    for name in _TEMPLATES:
        texts[name] = Template(template(f"{name}.in")).substitute(values)
    return texts
