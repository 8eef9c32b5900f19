"""What the README, the notebooks and the docstrings show must run."""

import doctest
import importlib
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest
from typer.main import get_command

import calib
from calib.cli.main import app
from calib.inference.settings.priors import prior_descriptions
from calib.outputs.report.html import glossary
from calib.studies.settings import Settings
from tests import notebooks, openquake
from tests.site_studies import ITALY
from tests.support import ROOT, shared


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.slow
def test_docstring_examples():
    names = [module.name for module in pkgutil.walk_packages(calib.__path__, "calib.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(r.attempted for r in results) >= 3 and not any(r.failed for r in results)


def test_every_commands_help_has_an_example(run):
    commands = re.findall(r"^  ([a-z][a-z-]+)  ", run("--help").out, re.MULTILINE)
    assert " ".join(commands[:7]) == "process calibrate invert predict validate branches export"
    assert sorted(commands) == sorted(get_command(app).commands)
    for command in commands:
        assert f"calib {command}" in run(f"{command} --help").out.split("Example:")[1]
        assert f"`{command}" in (ROOT / "docs" / "commands.md").read_text()


def test_every_setting_is_in_the_docs():
    page = (ROOT / "docs" / "settings.md").read_text()
    for section, values in Settings():
        names = type(values).model_fields if hasattr(values, "model_dump") else [section]
        names = prior_descriptions() if section == "priors" else names
        assert [name for name in names if f"`{name}`" not in page] == []


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {"-".join(re.sub(r"[^\w\s-]", "", heading).lower().split()) for heading in headings}


def test_links_lead_somewhere():
    folders = ("", "docs/", "flatfiles/", "benchmarks/", "calib/**/")
    for page in (page for folder in folders for page in ROOT.glob(f"{folder}*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (
                page,
                name,
                anchor,
            )


def test_the_index_links_every_page():
    linked = re.findall(r"([\w-]+\.md)[)#]", (ROOT / "docs" / "index.md").read_text())
    assert {path.name for path in ROOT.glob("docs/*.md")} - set(linked) == {"index.md"}


def test_the_glossarys_page_is_current():
    """If it is not, run docs/make_glossary.py."""
    rows = re.findall(
        r"\| \*\*(.*)\*\* \| (.*) \|", (ROOT / "docs" / "glossary.md").read_text("utf-8")
    )
    assert dict(rows) == glossary()


def run_commands(page, folder):
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [line for line in lines if line.startswith("calib ")]
    assert len(commands) >= 2
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for command in commands:
        subprocess.run(command, shell=True, check=True, cwd=folder, env=os.environ | {"PATH": path})


@pytest.mark.slow
def test_the_readmes_commands(tmp_path):
    run_commands("README.md", tmp_path)


@pytest.mark.slow
@pytest.mark.usefixtures("with_openquake")
def test_the_tutorial_from_a_table_to_a_hazard_curve(tmp_path):
    (tmp_path / "mine.csv").write_text(*blocks("docs/tutorial.md", "csv"))
    run_commands("docs/tutorial.md", tmp_path)
    openquake.run_job(tmp_path / "hazard", launcher=tmp_path / "hazard" / "run_oq.py")
    assert openquake.hazard_curves(tmp_path / "hazard").iloc[:, 0].between(0.01, 1).all()
    assert len(calib.load_run(tmp_path / "tree").tables["branches"]) == 20


@pytest.mark.slow
@pytest.mark.usefixtures("with_openquake")
def test_the_network_goes_from_waveforms_to_a_hazard_curve(tmp_path):
    run_commands("docs/network.md", tmp_path)
    assert len(calib.read_flatfile(tmp_path / "records")) == 298
    assert calib.predict(tmp_path / "region", mag=5, rrup_km=10)["PGA"].between(0.03, 0.3).all()
    openquake.run_job(tmp_path / "hazard", launcher=tmp_path / "hazard" / "run_oq.py")
    assert openquake.hazard_curves(tmp_path / "hazard").iloc[:, 0].between(0.01, 1).all()
    assert len(calib.export(tmp_path / "physics", depth_km=5).tables["branches"]) == 1
    assert calib.export(tmp_path / "physics" / "ya15.json", to="openquake-gsim").documents


@pytest.mark.slow
def test_the_site_specific_study_ends_in_a_job_that_runs(tmp_path):
    (tmp_path / "italy.csv.gz").symlink_to(shared(ITALY))
    for name, text in zip(("source", "site"), blocks("docs/site-study.md", "toml"), strict=True):
        (tmp_path / f"{name}.toml").write_text(text)
    run_commands("docs/site-study.md", tmp_path)
    export = calib.load_run(tmp_path / "hazard")
    assert export.tables["tornado"]["branch_set"].nunique() == 8
    assert "does not explain the station's records" in export.warnings[0]
    openquake.run_job(tmp_path / "hazard", launcher=tmp_path / "hazard" / "run_oq.py")
    assert openquake.hazard_curves(tmp_path / "hazard").iloc[:, 0].between(0.01, 1).all()


@pytest.mark.slow
def test_the_study_of_stress_drops(tmp_path):
    run_commands("docs/stress-drops.md", tmp_path)
    assert len(calib.load_run(tmp_path / "event").tables["events"]) == 1


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_python_snippets(page, tmp_path):
    snippets = blocks(page, "python")
    assert snippets
    subprocess.run([sys.executable, "-c", "\n".join(snippets)], check=True, cwd=tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("path", notebooks.NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebooks_outputs_are_current(path, tmp_path):
    """If they are not, run `make notebooks`."""
    words, numbers = notebooks.words_and_numbers(notebooks.executed(path, tmp_path))
    stored_words, stored_numbers = notebooks.words_and_numbers(notebooks.stored(path))
    assert words == stored_words and "<Figure" in words
    assert numbers == pytest.approx(stored_numbers, rel=0.02, abs=0.002)
    assert path.stat().st_size < 300e3
