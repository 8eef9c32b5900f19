"""Makes the package's coastlines: python docs/make_coastlines.py land-50m.json

The input is Natural Earth's 1:50m land (public domain), as the npm package world-atlas 2.0.2 has it.
"""

import json
import sys
from pathlib import Path

import numpy as np

topology = json.loads(Path(sys.argv[1]).read_text())
scale, origin = (np.array(topology["transform"][key]) for key in ("scale", "translate"))
lines = [np.cumsum(arc, axis=0) * scale + origin for arc in topology["arcs"]]
np.savez_compressed(
    Path(__file__).parents[1] / "calib" / "outputs" / "figures" / "coastlines.npz",
    lon_lat_centidegrees=np.round(100 * np.vstack(lines)).astype(np.int16),
    ends=np.cumsum([len(line) for line in lines]),
)
