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

import calib
from calib.inference.joint.settings import prior_descriptions
from calib.studies.settings import Settings
from tests.support import ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_docstring_examples():
    names = [module.name for module in pkgutil.walk_packages(calib.__path__, "calib.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(r.attempted for r in results) >= 3 and not any(r.failed for r in results)


def test_every_commands_help_has_an_example(run):
    commands = re.findall(
        r"^  ([a-z][a-z-]+)  ", run("--help").out.split("Commands:")[1], re.MULTILINE
    )
    assert len(commands) == 20
    for command in commands:
        assert f"calib {command}" in run(f"{command} --help").out.split("Example:")[1]
        assert f"`{command}" in (ROOT / "docs" / "commands.md").read_text()


def test_every_setting_is_in_the_docs():
    page = (ROOT / "docs" / "settings.md").read_text()
    for section, values in Settings():
        names = type(values).model_fields if hasattr(values, "model_dump") else [section]
        names = prior_descriptions() if section == "priors" else names
        assert [name for name in names if f"`{name}`" not in page] == []


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"), ROOT / "flatfiles" / "README.md"):
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)


@pytest.mark.slow
def test_the_readmes_commands(tmp_path):
    lines = [line for block in blocks("README.md", "sh") for line in block.splitlines()]
    commands = [line for line in lines if line.startswith("calib ")]
    assert len(commands) >= 2
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for command in commands:
        subprocess.run(
            command, shell=True, check=True, cwd=tmp_path, env=os.environ | {"PATH": path}
        )


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_python_snippets(page, tmp_path):
    snippets = blocks(page, "python")
    assert snippets
    subprocess.run([sys.executable, "-c", "\n".join(snippets)], check=True, cwd=tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["1-adjust-to-a-region", "2-event-stress", "3-logic-tree"])
def test_notebooks(name, tmp_path, monkeypatch):
    import nbclient
    import nbformat

    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv(
        "PATH", os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    )
    notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
    nbclient.NotebookClient(
        notebook, timeout=600, resources={"metadata": {"path": tmp_path}}
    ).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
