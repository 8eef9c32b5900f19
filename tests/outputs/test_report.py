"""Reports and figures."""

import re

import pandas as pd
import pytest
from matplotlib.figure import Figure

import calib
from calib.outputs import figures
from tests.support import FEW_IMTS, synthetic_spectra

HOSTILE = "<script>alert(1)</script>$\\x$"


@pytest.fixture(scope="module")
def reported(region, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "run"
    records = region.assign(event_id=HOSTILE + region["event_id"], mag_type=f"ML{HOSTILE}")
    calib.save(calib.calibrate(records.assign(event_lat=35, event_lon=-118), mcmc=False), folder)
    return folder


def test_the_report_opens_with_the_summary_and_escapes_the_flatfiles_text(reported):
    page = (reported / "report.html").read_text()
    assert page.index("Summary") < page.index("<img") < page.index("Warnings")
    assert "alert(1)</script>" not in page and "ML&lt;script&gt;" in page
    assert not re.search(r"""src="(?!data:)|href="[^"]*//""", page)
    assert len(page) < 10e6


@pytest.mark.slow
def test_the_report_is_redrawn_the_same_from_the_folder(reported, run):
    before = (reported / "report.html").read_bytes()
    (reported / "report.html").unlink()
    run(f"report {reported}")
    assert (reported / "report.html").read_bytes() == before


def test_a_figure_draws_the_runs_values_on_the_callers_axes(joint):
    ax = Figure().subplots()
    assert figures.term(joint, "gamma", ax=ax) is ax
    assert list(ax.lines[0].get_ydata()) == joint.tables["coefficients"]["gamma"][1:].tolist()
    assert "1/km" in ax.get_ylabel() and ax.get_legend()
    with pytest.raises(calib.InputError, match="lacks"):
        figures.surface(joint, ax=ax)


@pytest.mark.parametrize(
    ("make", "sections"),
    [
        (lambda region: calib.calibrate(region, method="recipe"), ["terms", "residuals", "sigma"]),
        (lambda region: calib.estimate_stress(region, "ya15-cena"), ["stress", "spectra"]),
        (lambda region: calib.estimate_stress(region[:15], "ya15-cena", free_mag=True), ["event"]),
        (
            lambda region: calib.validate(
                region, settings={"validation.methods": "recipe"}, jobs=1
            ),
            ["scores", "trends"],
        ),
        (lambda _: calib.derive("ya15-generic", method="rvt", imts=FEW_IMTS), ["fit"]),
        (
            lambda _: calib.compare(["ab06", "tp05"], imts=["PGV"], mags=[6], distances_km=[9]),
            ["period"],
        ),
        (
            lambda _: calib.fit_fourier(
                pd.concat([synthetic_spectra("Duzce")]),
                settings={"fit_fourier": {"spreading": "1/R", "resamples": 2}},
            ),
            ["pseudo_depth", "sources"],
        ),
    ],
)
def test_every_kind_of_run_has_its_report(make, sections, region, tmp_path, run):
    calib.save(make(region), tmp_path / "run", report=False)
    run("report run")
    page = (tmp_path / "run" / "report.html").read_text()
    assert all(f'<h2 id="{name}">' in page for name in sections)


def test_what_the_data_constrain_is_a_table_and_the_findings_have_headings(reported):
    page = (reported / "report.html").read_text()
    findings = page[page.index('id="findings"') : page.index('id="resolution"')]
    assert "<th>Outliers</th>" in findings and "vs30_slope" not in findings
    told = page[page.index('id="resolution"') :].partition("</table>")[0]
    assert told.count("<tr>") == 1 + len(pd.read_csv(reported / "constraints.csv"))
    assert re.search(r"Anelastic attenuation</td><td[^>]*>(Well|In part)<", told)


def test_a_validation_shows_its_scores_before_its_warnings(flatfile, run, tmp_path):
    done = run("validate region.csv --set validation.methods=recipe --jobs 1 -o check")
    assert (
        "Hazard range" in done.out
        and "hazard_score" not in done.out
        and "In a fold" not in done.err
    )
    page = (tmp_path / "check" / "report.html").read_text()
    assert page.index('id="ranking"') < page.index('id="ranges"') < page.index('id="warnings"')


def test_a_name_that_is_a_word_is_marked_and_a_one_off_question_does_not_warn(joint, run):
    calib.save(joint.model.model_copy(update={"name": "records"}), "model.json")
    line = "predict model.json --rrup 20 --vs30 400 --depth 8 --mag"
    done = run(f"{line} 6")
    assert done.err == "" and "Unspecified: rake_deg" in done.out
    assert "Unspecified" in run(f"{line} 6 -o out.csv").err
    assert "1 scenario outside the range of the model 'records'" in run(f"{line} 9").err


def test_a_reviewer_finds_every_coefficient_and_where_the_run_came_from(reported):
    page = (reported / "report.html").read_text()
    equation = page[page.index('id="equation"') : page.index('id="tables"')]
    model = calib.load_model(reported)
    assert [term.name for term in model.declared_terms if term.name not in equation] == []
    assert [name for name in model.sigma_slopes if name not in equation] == []
    origin = page[page.index('id="origin"') : page.index('id="glossary"')]
    assert calib.__version__ in origin and "Yenier" in origin
    assert re.search(r"\d{4}-\d\d-\d\d", origin) and re.search(r"[0-9a-f]{64}", origin)
