"""Whether a model's prior has seen the region that it is scored on."""

import tomllib
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.resources import files

import pandas as pd

from calib.core.errors import listing
from calib.core.geography import wrapped_deg
from calib.core.notes import are_many
from calib.core.protocol import Model
from calib.models.openquake.model import short_name
from calib.models.regional.parameter_set import ParameterSet


@cache
def _boxes() -> dict[str, dict[str, list[float]]]:
    return tomllib.loads(files(__package__).joinpath("prior_regions.toml").read_text("utf-8"))


def seen_regions(crust: str, records: pd.DataFrame) -> list[str] | None:
    """Those of the prior's regions that hold some of the events; None without coordinates."""
    events = (
        records.drop_duplicates("event_id").reindex(columns=["event_lat", "event_lon"]).dropna()
    )
    if events.empty:
        return None
    lat, lon = events["event_lat"], pd.Series(wrapped_deg(events["event_lon"]), events.index)
    return [
        name
        for name, (south, north, west, east) in _boxes()[crust].items()
        if are_many((lat.between(south, north) & lon.between(west, east)).mean())
    ]


def _sentence(names: str, crust: str | None, records: pd.DataFrame) -> tuple[str, bool]:
    """And whether the prior may have seen the records."""
    effect = "held-out events are not kept from a prior, so its score is flattered"
    if crust is None:
        return f"If the prior of {names} was learnt from this region, beware: {effect}.", True
    regions, learnt = seen_regions(crust, records), listing(_boxes()[crust], 9)
    if regions is None:
        return (
            f"The prior of {names} has seen {learnt}. If these records are from there, beware: {effect}.",
            True,
        )
    if regions:
        return f"The prior of {names} has seen this region ({listing(regions)}): {effect}.", True
    return f"The prior of {names} has seen {learnt}, and not this region.", False


def prior_sentences(
    models: Mapping[str, Model], records: pd.DataFrame
) -> Iterator[tuple[str, bool]]:
    """A sentence for each regional prior among the models, and whether it may have seen the records."""
    by_crust: dict[str | None, list[str]] = {}
    for name, model in models.items():
        if isinstance(model, ParameterSet) and model.prior not in (None, "generic"):
            by_crust.setdefault(model.crust, []).append(short_name(name))
    for crust, names in by_crust.items():
        yield _sentence(listing(names, 3), crust, records)
