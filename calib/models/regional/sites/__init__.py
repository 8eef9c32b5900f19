"""The site models. To add one, declare it in a file of this folder and list it here."""

from calib.core.errors import suggestion
from calib.models.regional.site_model import SiteModel
from calib.models.regional.sites import bssa14, nga_east

SITE_MODELS: list[SiteModel] = [
    bssa14.BSSA14,
    nga_east.NGA_EAST,
]


def site_model(name: str) -> SiteModel:
    """A ValueError, for a validator to pass on, if there is none of that name."""
    known = {model.name: model for model in SITE_MODELS}
    if name not in known:
        raise ValueError(f"there is no site model '{name}'. {suggestion(name, known)}")
    return known[name]
