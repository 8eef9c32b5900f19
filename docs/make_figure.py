"""Draw the README's figure from the folder that `make demo` writes: python docs/make_figure.py"""

from pathlib import Path

from matplotlib.figure import Figure

import calib
from calib.outputs import figures

DOCS = Path(__file__).parent

run = calib.load_run(DOCS.parent / "runs" / "demo")
figure = Figure(figsize=(12, 3.7), layout="constrained")
left, middle, right = figure.subplots(1, 3)
figures.term(run, "gamma", ax=left)
figures.predictions(run, "PGA", ax=middle)
figures.stress(run, "depth_km", ax=right)
figure.savefig(DOCS / "ridgecrest.png", dpi=100)
