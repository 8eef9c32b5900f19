"""A prior as a file that `model.prior` takes."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from calib.core.version import __version__
from calib.models.catalogue import compact_json
from calib.models.regional.priors.regional import RegionPrior
from calib.tables.atomic import new_file


def with_provenance(prior: RegionPrior, origin: Mapping[str, Any]) -> RegionPrior:
    provenance = {**origin, "versions": {"calib": __version__}}
    centre = prior.centre.model_copy(update={"provenance": provenance})
    return prior.model_copy(update={"centre": centre})


def write_prior(prior: RegionPrior, path: Path) -> None:
    """To five digits, with the published generic table by its name."""
    text = json.dumps(prior.model_dump(mode="json", warnings=False))
    data = json.loads(text, parse_float=lambda number: float(f"{float(number):.5g}"))
    data["centre"]["generic"] = "ya15"
    with new_file(path) as draft:
        draft.write_text(compact_json(data), "utf-8")
