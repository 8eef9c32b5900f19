"""Amplitudes that are not what their columns say: other units, logarithms and other periods."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calib
from calib.inference.intake.checked import checked_records, selected_records
from calib.inference.intake.evidence import Evidence
from calib.inference.physical.spectra import select_for_inversion
from calib.inference.settings import FitSettings
from tests.support import BALKANS, FEW_IMTS, G, said_by, shared, synthetic_spectra

SPECTRAL = ["SA(0.1)", "SA(0.3)", "SA(1.0)", "SA(3.0)"]


def case(name):
    return shared(f"cases/meanings/{name}.csv")


def taken(source, selection=None, **flatfile):
    return selected_records(source, FitSettings(flatfile=flatfile, selection=selection or {}))[1]


@pytest.fixture
def clean():
    return pd.read_csv(case("clean"))


@pytest.mark.slow
def test_the_example_in_metres_is_refused_for_its_unit_and_fits_with_it():
    records = calib.read_flatfile("example")
    measures = ["PGA", "SA(0.2)", "SA(0.3)"]
    records = records.drop(columns=records.filter(regex="^(SA|PGV)").columns.difference(measures))
    slipped = records.assign(**records[measures] * G / 100)
    with pytest.raises(calib.InputError, match=r"9\.81 times too high \(m/s2 taken for g"):
        calib.calibrate(slipped, mcmc=False)
    assert "wrong unit" in taken(slipped, check_units=False).caveats[0]
    mended = taken(slipped, acceleration_unit="m/s2")
    assert not mended.caveats
    np.testing.assert_allclose(mended.data.ln_amplitude, taken(records).data.ln_amplitude)


@pytest.mark.parametrize(
    ("columns", "factor", "words"),
    [
        (["PGA", *SPECTRAL], 100 / G, "SA 0.1-3 s 9.81 times too low"),
        (["PGA"], G / 100, "by PGA 9.81 times too high"),
        (SPECTRAL, G / 100, "by SA 0.1-3 s 9.81 times too high"),
        (["PGV"], 10, "PGV 10 times too high"),
    ],
)
def test_a_slip_is_found_in_either_direction_and_in_some_columns(columns, factor, words, clean):
    with pytest.raises(calib.InputError, match=words):
        taken(clean.assign(**clean[columns] * factor))


def test_a_slip_in_one_of_two_files_is_found(region, tmp_path):
    calib.save(region.assign(**region[FEW_IMTS] * G / 100), tmp_path / "slipped.csv")
    with pytest.raises(calib.InputError, match=r"slipped\.csv seems to have a wrong unit"):
        taken([region, tmp_path / "slipped.csv"])


@pytest.mark.parametrize("path", [BALKANS, "flatfiles/stable/nga_east_sample.csv"])
def test_the_weakest_and_the_strongest_real_regions_are_no_slip(path):
    assert not taken(shared(path), {"max_mag": 5}).caveats


def test_the_evidence_is_a_student_t_density():
    rng = np.random.default_rng(0)
    roots, means = rng.normal(size=(2, 5, 5)), rng.normal(size=5)
    measure, shift = np.array([0, 0, 1, 1, 1]), np.array([0.3, -1])
    ours = [
        Evidence(["PGA", "PGV"], measure, means, r @ r.T, r @ r.T, np.eye(5)).ln_density(shift)
        for r in roots
    ]
    theirs = [stats.multivariate_t(shift[measure], r @ r.T, df=8).logpdf(means) for r in roots]
    assert np.diff(ours) == pytest.approx(np.diff(theirs))


@pytest.mark.parametrize(
    ("name", "unit", "logarithm"), [("log10_gal", "cm/s2", "log10"), ("ln_g", "g", "ln")]
)
def test_logarithms_stop_a_fit_and_a_setting_reads_them(name, unit, logarithm, clean):
    with pytest.raises(calib.InputError, match="logarithms or residuals"):
        taken(case(name), acceleration_unit=unit)
    settings = {"flatfile": {"acceleration_unit": unit, "logarithm": logarithm}}
    named = pd.read_csv(case(name)).rename(columns={"PGA": f"{logarithm}(PGA)"})
    for source in (case(name), named):
        records = calib.read_flatfile(source, settings=settings)
        np.testing.assert_allclose(
            records[["PGA", *SPECTRAL]], clean[["PGA", *SPECTRAL]], rtol=1e-3
        )


def test_logarithms_that_are_all_positive_stop_a_fit(clean):
    measures = ["PGA", *SPECTRAL]
    strong = clean[(clean[measures] * G > 1).all(axis=1)].drop(columns="PGV")
    with pytest.raises(calib.InputError, match="logarithms or residuals"):
        taken(strong.assign(**np.log(strong[measures] * G * 10)), acceleration_unit="cm/s2")


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["SA(1)", "SA(3)", "SA(10)", "SA(30)"], "tenths of a second"),
        (["SA(10)", "SA(30)", "SA(100)", "SA(300)"], "hundredths"),
        (["SA(10)", "SA(3.33)", "SA(1)", "SA(0.333)"], "frequencies"),
    ],
)
def test_the_spectrums_shape_tells_periods_that_cannot_be(names, words, clean):
    with pytest.raises(calib.InputError, match=f"cannot be at the periods.*{words}"):
        taken(clean.rename(columns=dict(zip(SPECTRAL, names, strict=True))))


def test_a_record_table_is_not_converted_twice(run):
    config = case("own_table_twice").with_suffix(".toml")
    run(f"ingest {case('own_table_twice')} --config {config} -o own.csv")
    run(f"calibrate own.csv --config {config} -o out", ok=False).refused("converts it twice")
    assert "converted again" in " ".join(
        run(f"ingest own.csv --config {config} -o b.csv").err.split()
    )
    with pytest.raises(calib.InputError, match=r"remove flatfile\.logarithm"):
        taken("own.csv", logarithm="ln", velocity_unit="cm/s")


def test_only_a_measure_that_is_fitted_stops_a_fit():
    with pytest.raises(calib.InputError, match=r"SA\(10\.0\)"):
        taken(case("unselected_period_off"))
    assert "SA(10.0)" in said_by(taken, case("unselected_period_off"), {"imts": "PGA,1.0"})
    assert len(taken(case("unselected_period_off"), {"max_period_s": 3}).data) == 224


def test_records_that_are_not_wanted_and_a_nearly_empty_column_stop_no_fit(clean):
    is_other = clean["event_id"] > "E0006"
    table = clean.assign(
        **clean[["PGA", *SPECTRAL]].mul(np.where(is_other, 981, 1), axis=0), other=is_other
    )
    with pytest.raises(calib.InputError, match="wrong unit"):
        taken(table)
    assert len(taken(table, {"exclude": {"other": "true"}}).data) == 84
    assert (
        len(taken(clean.assign(**{"SA(0.5)": np.where(clean.index < 5, 50, np.nan)})).data) == 224
    )


def test_fourier_spectra_with_a_row_for_each_horizontal_reach_an_inversion():
    one = synthetic_spectra("Parkfield").assign(vs30_mps=760)
    settings = FitSettings()
    rows = pd.concat([one.assign(component="H1"), one.assign(component="H2")])
    assert (
        len(select_for_inversion(checked_records(rows, settings, for_fit=True), settings).data)
        == 160
    )
