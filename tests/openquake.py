"""Running OpenQuake: its library, and real jobs in a network namespace with loopback alone."""

import json
import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import calib
from benchmarks.harness import openquake_python

_OQ = "from openquake.commands.__main__ import oq\nif __name__ == '__main__':\n    oq()\n"
_SOURCE = """
    <pointSource id="{number}" name="source {number}" tectonicRegion="{region}">
      <pointGeometry>
        <gml:Point><gml:pos>{lon} 0</gml:pos></gml:Point>
        <upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>20</lowerSeismoDepth>
      </pointGeometry>
      <magScaleRel>WC1994</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>
      <truncGutenbergRichterMFD aValue="3.5" bValue="1" minMag="5" maxMag="7.5"/>
      <nodalPlaneDist><nodalPlane probability="1" strike="0" dip="90" rake="0"/></nodalPlaneDist>
      <hypoDepthDist><hypoDepth probability="1" depth="8"/></hypoDepthDist>
    </pointSource>"""
_NRML = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<nrml xmlns="http://openquake.org/xmlns/nrml/0.4" '
    'xmlns:gml="http://www.opengis.net/gml">{}</nrml>'
)
# Far enough apart that each site feels only its own region's source.
_SPACING_DEG = 10
_JOB = {
    "description": "test",
    "calculation_mode": "classical",
    "source_model_file": "sources.xml",
    "gsim_logic_tree_file": "gmpe_logic_tree.xml",
    "reference_vs30_type": "measured",
    "reference_vs30_value": 760,
    "reference_depth_to_1pt0km_per_sec": -999,
    "rupture_mesh_spacing": 2,
    "width_of_mfd_bin": 0.25,
    "investigation_time": 50,
    "truncation_level": 3,
    "maximum_distance": 300,
    "intensity_measure_types_and_levels": '{"SA(0.2)": logscale(0.02, 3, 12)}',
    "export_dir": "out",
}


def _needs(what):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def python():
    return openquake_python() or _needs("`make openquake`")


def evaluate(script, *arguments):
    """The JSON that a script prints last, when OpenQuake's interpreter runs it."""
    line = [python(), "-I", "-c", script, *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def joined_tree(*folders):
    """One logic tree with the branch sets of several exports, which stand in subfolders."""
    sets = []
    for folder in folders:
        text = (folder / "gmpe_logic_tree.xml").read_text()
        branch_set = text[text.index("<logicTreeBranchSet") : text.index("</logicTree>")]
        sets.append(
            branch_set.replace('_table = "', f'_table = "{folder.name}/').replace(
                '_file = "', f'_file = "{folder.name}/'
            )
        )
    return _NRML.format(f'<logicTree logicTreeID="both">{"".join(sets)}</logicTree>').replace(
        "0.4", "0.5", 1
    )


def write_sources(folder, sources):
    (folder / "sources.xml").write_text(
        _NRML.format(f'<sourceModel name="s">{sources}</sourceModel>')
    )


def write_job(folder, regions=("Active Shallow Crust",), **settings):
    """A job with one source for each tectonic region, and a site 11 km from each."""
    sources = (
        _SOURCE.format(number=n, region=r, lon=n * _SPACING_DEG) for n, r in enumerate(regions)
    )
    write_sources(folder, "".join(sources))
    sites = ", ".join(f"{n * _SPACING_DEG + 0.1} 0" for n in range(len(regions)))
    lines = (
        f"{key} = {value}"
        for key, value in (_JOB | {"sites": sites} | settings).items()
        if value is not None
    )
    (folder / "job.ini").write_text("[general]\n" + "\n".join(lines))


def run_job(folder, job="job.ini", launcher=None, processes=1):
    """Run a job and export its results as CSV. `oq` listens on all interfaces, so it gets none."""
    if not (shutil.which("unshare") and shutil.which("ip")):
        _needs("unshare and iproute2")
    if launcher is None:
        (launcher := folder / "oq_launcher.py").write_text(_OQ)
    (folder / "openquake.cfg").write_text(
        f"[distribution]\nnum_cores = {processes}\n[dbserver]\nhost = 127.0.0.1\n"
    )
    environment = os.environ | {
        "CI": "1",
        "HOME": str(folder),
        "OQ_DATADIR": str(folder / "oqdata"),
        "OQ_CONFIG_FILE": str(folder / "openquake.cfg"),
        "OQ_DISTRIBUTE": "no" if processes == 1 else "processpool",
    }
    environment.pop("PYTHONPATH", None)
    isolated = ["unshare", "--net", *["--map-root-user"] * (os.geteuid() != 0)]
    isolated += ["sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    line = [*isolated, python(), launcher, "run", job, "--exports", "csv"]
    done = subprocess.run(
        line, cwd=folder, env=environment, capture_output=True, text=True, check=False, timeout=600
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done


def hazard_curves(folder):
    """The mean probabilities of exceedance of the latest job, as sites by levels."""
    path = max(folder.rglob("hazard_curve-mean-*.csv"), key=lambda p: p.stat().st_mtime)
    return pd.read_csv(path, skiprows=1).sort_values("lon").filter(like="poe-")


_SITE_TERM = """
import json, sys, types
import numpy as np
from openquake.hazardlib.gsim.nga_east import get_site_amplification
from openquake.hazardlib.imt import from_string
vs30, pga, imts = json.loads(sys.argv[1])
gsim = types.SimpleNamespace(site_epsilon=0)
terms = [get_site_amplification(gsim, from_string(m), np.array(pga), np.array(vs30)) for m in imts]
print(json.dumps(np.array(terms).tolist()))
"""


def nga_east_site_errors():
    """Ours less OpenQuake's, both measured from 3,000 m/s: (scenarios, measures)."""
    model = calib.load_model("stable-crust")
    imts = [*model.imts, "SA(0.35)"]
    grid = {
        "mag": np.array([4, 6, 8])[:, None, None],
        "rrup_km": np.array([2, 30])[:, None],
        "imts": imts,
    }
    vs30 = np.geomspace(200, 3000, 40)
    on_site, on_rock = (calib.predict(model, vs30_mps=v, **grid) for v in (vs30, 0 * vs30 + 3000))
    inputs = [on_site["vs30_mps"].tolist(), on_rock["PGA"].tolist(), imts]
    theirs = np.transpose(evaluate(_SITE_TERM, json.dumps(inputs)))
    return np.log(on_site[imts] / on_rock[imts]).to_numpy() - theirs
