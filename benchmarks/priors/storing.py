"""A prior as a file that `model.prior` takes."""

import json

from calib.models.catalogue import compact_json


def write_prior(prior, path):
    """To five digits, with the published generic table by its name."""
    text = json.dumps(prior.model_dump(mode="json", warnings=False))
    data = json.loads(text, parse_float=lambda number: float(f"{float(number):.5g}"))
    data["centre"]["generic"] = "ya15"
    path.write_text(compact_json(data))
