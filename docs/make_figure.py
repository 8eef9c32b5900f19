"""Draw the tutorial's figures from the folder that it was run in: python docs/make_figure.py FOLDER"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import calib
from calib.outputs import figures

DOCS, WORK = Path(__file__).parent, Path(sys.argv[1])

run = calib.load_run(WORK / "region")
figure = Figure(figsize=(13, 4.6), layout="constrained")
left, middle, right = figure.subplots(1, 3)
figures.large_spectrum(run, ax=left)
figures.large_attenuation(run, "PGA", ax=middle)
figures.stress(calib.load_run(WORK / "physics"), "depth_km", ax=right).set_title(
    "From calib invert"
)
figure.savefig(DOCS / "ridgecrest.png", dpi=90)

check = calib.load_run(WORK / "check")
figure = Figure(figsize=(9, 2.8), layout="constrained")
for ax, score in zip(figure.subplots(1, 2), ("hazard_score", "score"), strict=True):
    figures.score_errors(check, score, ax=ax)
figure.savefig(DOCS / "scores.png", dpi=90)
