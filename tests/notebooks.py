"""Running the notebooks. `python -m tests.notebooks` stores their outputs afresh."""

import os
import re
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.support import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
_NUMBER = re.compile(r"-?\d+\.?\d*(?:e-?\d+)?")


def stored(path):
    import nbformat

    return nbformat.read(path, as_version=4)


def _same_arithmetic():
    """AVX2 on every x86 processor. Other rounding can turn an eigenvector, and so give other draws."""
    found = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    wider = [name for name in found if name.startswith(("AVX512", "X86_V4"))]
    return {"OPENBLAS_CORETYPE": "Haswell", "NPY_DISABLE_CPU_FEATURES": " ".join(wider)}


def executed(path, folder):
    import nbclient

    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    resources = {"metadata": {"path": folder}}
    client = nbclient.NotebookClient(
        stored(path), timeout=600, record_timing=False, resources=resources
    )
    notebook = client.execute(env=environment | _same_arithmetic())
    for cell in notebook.cells:
        # Such as matplotlib's word on its font cache.
        if "outputs" in cell:
            cell.outputs = [one for one in cell.outputs if one.get("name") != "stderr"]
    return notebook


def words_and_numbers(notebook):
    """Of the outputs. A figure counts by its caption, which has its size and its number of panels."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    text = "".join(one.get("text") or one["data"]["text/plain"] + "\n" for one in outputs)
    return _NUMBER.sub(" ", text).split(), list(map(float, _NUMBER.findall(text)))


if __name__ == "__main__":
    import nbformat

    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        with tempfile.TemporaryDirectory() as folder:
            nbformat.write(executed(path, folder), path)
