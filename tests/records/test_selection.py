import numpy as np
import pandas as pd
import pytest

import calib
from calib.records.choosing.selection import select
from calib.records.settings import FlatfileSettings, Selection
from calib.records.table import read_records
from tests.support import RIDGECREST, SOUTHERN_CALIFORNIA, shared

RECORDS = pd.DataFrame(
    {
        "event_id": list("aaaabbbc"),
        "station_id": list("12341231"),
        "mag": [3.6] * 4 + [6.0] * 3 + [1.4],
        "rrup_km": [10, 20, 30, 500, 10, 20, 30, 10],
        "vs30_mps": [760, 760, 760, 760, 760, 760, 150, 760],
        "fmin_hz": [0.1, 0.1, 2, 0.1, 0.1, 0.1, 0.1, 0.1],
        "fmax_hz": 8,
        "event_lat": [-41] * 4 + [35] * 4,
        "event_lon": [-179] * 4 + [-117] * 4,
        "induced": ["Yes"] * 4 + ["No"] * 4,
        "PGA": [0.0, *[0.01] * 7],
        **dict.fromkeys(["SA(0.1)", "SA(1.0)", "SA(2.0)"], 0.01),
    }
)


def selected(source=RECORDS, **rules):
    return select(read_records(source, FlatfileSettings()), Selection(**rules))


def test_each_rule_says_what_it_dropped():
    counts = selected().counts.query("dropped > 0")
    assert counts.to_numpy().tolist() == [
        ["M below 1.5", 1, 7],
        ["Rrup above 400 km", 1, 6],
        ["Vs30 below 180 m/s", 1, 5],
        ["event with fewer than 3 records", 2, 3],
    ]


@pytest.mark.parametrize(
    ("rules", "events"),
    [
        ({"events": "b"}, "bb"),
        ({"exclude_events": ["b"], "exclude_stations": [1, 2]}, "a"),
        ({"stations": ["2"]}, "ab"),
        ({"event_box": [-50, -30, 170, -170]}, "aaa"),
        ({"include": {"induced": False}}, "bb"),
        ({"exclude": {"induced": "yes"}}, "bb"),
        ({"include": {"rrup_km": {"min": 25}}}, "a"),
        ({"preset": "cena", "max_mag": 5}, "aaaa"),
    ],
)
def test_rules(rules, events):
    assert "".join(selected(min_records_per_event=1, **rules).data.frame["event_id"]) == events


def test_the_usable_band_is_the_narrower_of_the_records_and_the_magnitudes():
    # At M3.6, eq. 3.8 gives 0.63 Hz and eq. 4.19 gives 0.35 Hz.
    assert selected().data.usable.astype(int).tolist() == [[0, 1, 1, 0], [1, 1, 1, 0], [1, 1, 0, 0]]
    assert selected(preset="cena").data.usable[1].all()


def test_the_highest_usable_frequency_applies_to_response_spectra_only_on_request():
    assert selected(use_fmax=True).data.usable[1].tolist() == [True, False, True, False]


def test_a_rounded_period_matches_a_request():
    assert selected(imts=[0.101]).data.imts == ("SA(0.1)",)


@pytest.mark.parametrize(("version", "events"), [(5, "aaabb"), (6, "aaabbc")])
def test_an_earlier_run_file_keeps_its_smallest_magnitude(version, events):
    found = selected(RECORDS.replace({1.4: 2.5}), min_records_per_event=1, rules_version=version)
    assert "".join(found.data.frame["event_id"]) == events


def test_under_an_earlier_run_file_a_missing_vs30_is_dropped_unless_a_default_is_given():
    with pytest.raises(calib.InputError, match="default_vs30_mps"):
        selected(RECORDS.assign(vs30_mps=np.nan), rules_version=5)
    with pytest.warns(calib.CalibWarning, match="Vs30 is missing in 6 records"):
        selected(RECORDS.assign(vs30_mps=np.nan), default_vs30_mps=500, rules_version=5)


def test_southern_california():
    data = selected(shared(SOUTHERN_CALIFORNIA)).data
    assert (len(data), len(data.events)) == (6222, 146)


def test_ridgecrests_wrong_short_periods_stay_out():
    data = selected(shared(RIDGECREST)).data
    counts = dict(zip(data.imts, data.counts, strict=True))
    assert (counts["SA(0.075)"], counts["SA(0.1)"]) == (0, len(data))
