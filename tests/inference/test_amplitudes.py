"""The checks of a flatfile's amplitudes, on the published models' own medians."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.inference.intake import amplitudes, unit_slip
from calib.inference.intake.evidence import Evidence
from calib.records.settings import FlatfileSettings
from calib.records.table import read_records
from tests.support import dataset

IMTS = ["SA(0.05)", "SA(0.2)", "SA(1.0)", "SA(5.0)"]
SITES = {"mag": 4.0, "rrup_km": np.geomspace(10, 200, 24), "vs30_mps": 760, "depth_km": 9}
RECORDS = calib.predict("ya15-california", imts=IMTS, **SITES).assign(event_id="a")


def judged(table):
    records = read_records(table, FlatfileSettings())
    imts, everything = [name for name in table if "SA" in name], np.ones(len(table), bool)
    return amplitudes._against_published(records.frame, imts, everything, records.inputs[0])


def test_the_bounds_are_california_and_a_deep_eastern_event():
    models = {"ya15-california": SITES, "ya15-cena": SITES | {"depth_km": 10}}
    both = [np.log(calib.predict(name, imts=IMTS, **at)[IMTS]) for name, at in models.items()]
    low, high = amplitudes._Published.at(dataset(RECORDS).frame).between(IMTS)
    np.testing.assert_allclose([low, high], np.sort(both, axis=0))
    assert (both[0] > both[1]).any(axis=None) and (both[0] < both[1]).any(axis=None)


@pytest.mark.parametrize(("name", "is_odd"), [("SA(0.2)", True), ("SA(5.0)", False)])
def test_an_odd_value_counts_only_within_the_band_that_a_small_event_has(name, is_odd):
    table = RECORDS.assign(**{name: RECORDS[name] * np.where(RECORDS.index == 3, 1e4, 1)})
    assert np.flatnonzero(judged(table)[1]).tolist() == [3] * is_odd


def test_a_column_that_is_off_as_a_whole_makes_no_record_odd():
    findings, is_odd = judged(RECORDS.assign(**{"SA(0.2)": RECORDS["SA(0.2)"] / 100}))
    assert len(findings) == 1 and not is_odd.any()


def test_periods_in_milliseconds_are_found_whatever_the_level():
    names = {name: f"SA({1000 * float(name[3:-1])})" for name in IMTS[:3]}
    table = RECORDS.drop(columns=IMTS).join(20 * RECORDS[IMTS[:3]].rename(columns=names))
    published = amplitudes._Published.at(dataset(RECORDS).frame)
    observed = np.log(table[list(names.values())].to_numpy())
    (finding,) = amplitudes._misread_periods(observed, list(names.values()), published)
    assert "milliseconds" in str(finding)


def test_a_few_negative_values_are_no_logarithms_and_a_few_columns_are_not_all():
    table = pd.DataFrame(np.ones((200, 4)), columns=IMTS)
    table.iloc[:4, 0], table.iloc[:9, 1] = -np.arange(1.0, 5), -np.arange(1.0, 10)

    def blamed(table):
        return [list(finding.measures) for finding in amplitudes._negative_columns(table)]

    assert blamed(table) == [IMTS[1:2]]
    assert blamed(table.assign(**dict.fromkeys(IMTS[2:], table[IMTS[1]]))) == [IMTS]


def test_where_records_cannot_tell_a_slip_has_its_prior_odds(monkeypatch):
    monkeypatch.setattr(Evidence, "ln_density", lambda *_: 0.0)
    source = read_records(RECORDS, FlatfileSettings()).inputs[0]
    assert unit_slip.likeliest_slips(dataset(RECORDS), source)[1] == pytest.approx(np.log(1 / 30))
