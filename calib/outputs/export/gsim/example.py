"""The example job of an exported GSIM: one synthetic source, and sites 11 km from it."""

from collections.abc import Sequence
from importlib.resources import files
from string import Template
from xml.sax.saxutils import quoteattr

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, listing
from calib.core.notes import note
from calib.core.scenarios import Scenarios
from calib.models.logic_tree import LogicTree
from calib.models.openquake.context import UNKNOWN, Context
from calib.models.openquake.model import OpenQuakeModel
from calib.models.prediction import vs30_range
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.terms.basin import BASIN, z1_of_basis_m
from calib.outputs.export.options import Export, base_of
from calib.outputs.export.station import StationTerm
from calib.studies.comparison import covered_by

_APART_DEG = 0.1


def template(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _sites(tree: LogicTree, options: Export, station: StationTerm | None) -> pd.DataFrame:
    """The station; or else soil and rock, amid the records if the model knows places."""
    first, lat, lon = tree.models[0], 0.0, 0.0
    if isinstance(first, ParameterSet) and first.spatial and options.has_locations(first):
        lat, lon = first.spatial.centre
    if station:
        site = station.site
        lat, lon = (lat, lon) if site.lat is None or site.lon is None else (site.lat, site.lon)
        z1_m = np.nan if site.z1_m is None else site.z1_m
        return pd.DataFrame({"lon": [lon], "lat": lat, "vs30_mps": site.vs30_mps, "z1_m": z1_m})
    vs30_mps = np.clip([260.0, 760.0], *vs30_range(first))
    return pd.DataFrame(
        {"lon": lon + _APART_DEG * np.array([-1, 1]), "lat": lat, "vs30_mps": vs30_mps}
    )


def _site_model(sites: pd.DataFrame, tree: LogicTree, names: Sequence[str]) -> str:
    """With the parameters `names` of calib's own branches, and those of OpenQuake's models."""
    published = [model for model in tree.models if isinstance(model, OpenQuakeModel)]
    of_published = [name for model in published for name in model.about["site_needs"]]
    scenarios = Scenarios.of(mag=6, rrup_km=11, **sites.drop(columns=["lon", "lat"]))
    # Every depth is a real one, as OpenQuake 3.23 takes -999 for a depth.
    if isinstance(first := base_of(tree.models[0]), ParameterSet) and BASIN.name in first.averages:
        average_m = z1_of_basis_m(first.averages[BASIN.name], scenarios.given("vs30_mps")).round(1)
        given_m = scenarios.given("z1_m")
        scenarios = scenarios.having(z1_m=np.where(np.isnan(given_m), average_m, given_m))
    context, lacking = Context(scenarios, ""), []
    table = sites[["lon", "lat"]].assign(lon=(sites["lon"] + 180) % 360 - 180).round(5)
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
        note(f"The example's sites.csv lacks {listing(lacking)}. Add that before you run it.")
    return table.to_csv(index=False, float_format="%.8g", lineterminator="\n")


def example_job(
    tree: LogicTree,
    imts: Sequence[str],
    options: Export,
    names: Sequence[str],
    station: StationTerm | None,
) -> dict[str, str]:
    """`names` are the further site parameters that calib's own branches take."""
    shown = [m for m in covered_by(tree, ("PGA", "SA(0.2)", "SA(1.0)")) if imt.covers(imts, m)]
    levels = ", ".join(
        f'"{m}": logscale({"1, 300" if m == "PGV" else "0.01, 3"}, 20)' for m in shown or imts[:1]
    )
    sites = _sites(tree, options, station)
    lon = (sites["lon"].iloc[-1] - _APART_DEG + 180) % 360 - 180
    values = {
        "LEVELS": f"{{{levels}}}",
        "REGION": quoteattr(options.tectonic_region),
        "EPICENTRE": f"{lon:z.5f} {sites['lat'].iloc[0]:z.5f}",
    }
    texts = {"sites.csv": _site_model(sites, tree, names)}
    for name in ("job.ini", "sources.xml", "run_oq.py", "README.txt"):
        texts[name] = Template(template(f"{name}.in")).substitute(values)
    return texts
