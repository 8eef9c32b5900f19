"""The drill of CONTRIBUTING.md: its one declaration, as it is written there, does all the rest."""

import re

import pytest

import calib
from calib.inference.physical import effects
from calib.stats.effects import GroupPrior
from tests.browser import chromium, opened
from tests.physical_regions import FOURIER, Region, holds, records_of
from tests.support import ROOT, rms

ENDS = ("depth_error_lo", "depth_error_hi")


@pytest.fixture(scope="module", autouse=True)
def declared():
    text = (ROOT / "CONTRIBUTING.md").read_text()
    code = re.search(r"\*\*An effect\.\*\*.*?```python\n(.*?)```", text, re.DOTALL)[1]
    effects.EFFECTS.append(eval(code, vars(effects) | {"GroupPrior": GroupPrior}))
    yield
    effects.EFFECTS.pop()


@pytest.fixture(scope="module")
def truth():
    """A region where the stress is nearly a function of the depth."""
    region = Region(stress_bar=300, stress_sd=0.05, stress_depth_slope=0.4)
    return records_of(region, 0, FOURIER, events=40, per_event=15, stations=30, mags=(3.5, 5))


@pytest.fixture(scope="module")
def catalogued(truth):
    """Every other event above the hinge has the default depth."""
    is_default = (truth.index // 15 % 2 == 1) & (truth["depth_km"] < 10)
    return truth.assign(depth_km=truth["depth_km"].mask(is_default, 5.0))


@pytest.fixture(scope="module")
def fitted(declared, catalogued):
    return calib.invert(catalogued, mcmc=False)


def test_each_event_has_the_effect_under_its_own_prior(fitted, truth):
    events = fitted.tables["events"]
    depth_km = events["event_id"].map(truth.groupby("event_id")["depth_km"].first())
    errors, is_default = (depth_km - events["depth_km"]).to_numpy(), events["depth_km"] == 5
    widths = (events["depth_error_hi"] - events["depth_error_lo"]) / (2 * 1.645)
    assert widths[~is_default].between(0.08, 0.101).all()
    assert widths[is_default].between(0.2, 1.8).all()
    assert rms(events["depth_error"] - errors) < 0.6 * rms(errors)
    assert holds(events, errors, ENDS)[is_default].mean() >= 0.75
    assert "depth_error" in fitted.tables["scatter"]["name"].tolist()


@pytest.mark.slow
def test_it_is_stored_shown_in_the_report_and_used_for_new_events(fitted, catalogued, tmp_path):
    calib.save(fitted, tmp_path / "run")
    with chromium() as browser, opened(browser, tmp_path / "run") as page:
        assert "The depth less the catalogue" in page.content()
        assert set(ENDS) < set(page.locator("#listed th").all_text_contents())
    stored = calib.load_run(tmp_path / "run").tables["events"]
    again = calib.estimate_stress(catalogued, tmp_path / "run").tables["events"]
    assert rms(again["depth_error"] - stored["depth_error"]) < 0.1
