"""The drill of CONTRIBUTING.md: its one declaration, as it is written there, does all the rest."""

import re

import numpy as np
import pytest

import calib
from calib.inference.physical import effects
from calib.stats.effects import GroupPrior
from tests.physical_regions import holds
from tests.support import ROOT, rms

ENDS = ("mag_error_lo", "mag_error_hi")


@pytest.fixture(scope="module", autouse=True)
def declared():
    text = (ROOT / "CONTRIBUTING.md").read_text()
    code = re.search(r"\*\*An effect\.\*\*.*?```python\n(.*?)```", text, re.DOTALL)[1]
    effects.EFFECTS.append(eval(code, vars(effects) | {"GroupPrior": GroupPrior}))
    yield
    effects.EFFECTS.pop()


@pytest.fixture(scope="module")
def errors():
    """Of each event's catalogue magnitude. Every other event has a true one."""
    return np.random.default_rng(0).normal(0, 0.3, 30) * (np.arange(30) % 2)


@pytest.fixture(scope="module")
def catalogued(records, errors):
    table, error = records[:600], errors.repeat(20)
    return table.assign(mag=table["mag"] - error, mag_type=np.where(error == 0, "mw", "ml"))


@pytest.fixture(scope="module")
def fitted(declared, catalogued):
    return calib.invert(catalogued, mcmc=False)


def test_each_event_has_the_effect_under_its_own_prior(fitted, errors):
    events, is_local = fitted.tables["events"], errors != 0
    widths = (events["mag_error_hi"] - events["mag_error_lo"]) / (2 * 1.645)
    assert widths[~is_local].between(0.015, 0.021).all()
    assert widths[is_local].between(0.04, 0.2).all()
    assert rms(events["mag_error"] - errors) < 0.5 * rms(errors)
    assert holds(events, errors, ENDS)[is_local].mean() >= 0.75
    assert "mag_error" in fitted.tables["scatter"]["name"].tolist()


@pytest.mark.slow
def test_it_is_stored_shown_in_the_report_and_used_for_new_events(fitted, catalogued, tmp_path):
    calib.save(fitted, tmp_path / "run")
    page = (tmp_path / "run" / "report.html").read_text()
    assert "Mw less the catalogue" in page and all(end in page for end in ENDS)
    stored = calib.load_run(tmp_path / "run").tables["events"]
    again = calib.estimate_stress(catalogued, tmp_path / "run").tables["events"]
    assert rms(again["mag_error"] - stored["mag_error"]) < 0.03
