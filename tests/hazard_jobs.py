"""Real OpenQuake jobs that set an export beside the NGA models: above a thrust, and in stable crust."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import calib
from calib.outputs.export.tree_xml import logic_tree_xml
from tests import openquake

_LEVELS_G = np.geomspace(0.002, 8, 45)
# In 50 years: the 475-year and the 2,475-year motion.
CHANCES = (0.1, 0.02)
_DEGREES_PER_KM = 1 / 111.19
# It dips to the east, so Rx is the distance east of its trace.
_THRUST = """
    <simpleFaultSource id="1" name="synthetic thrust" tectonicRegion="{region}">
      <simpleFaultGeometry>
        <gml:LineString><gml:posList>0 -0.2 0 0.2</gml:posList></gml:LineString>
        <dip>45</dip><upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>15</lowerSeismoDepth>
      </simpleFaultGeometry>
      <magScaleRel>WC1994</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>
      <truncGutenbergRichterMFD aValue="3" bValue="0.8" minMag="6" maxMag="7.25"/>
      <rake>90</rake>
    </simpleFaultSource>"""
_AREA = """
    <areaSource id="1" name="synthetic area" tectonicRegion="{region}">
      <areaGeometry discretization="10">
        <gml:Polygon><gml:exterior><gml:LinearRing>
          <gml:posList>-1 -1 1 -1 1 1 -1 1</gml:posList>
        </gml:LinearRing></gml:exterior></gml:Polygon>
        <upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>25</lowerSeismoDepth>
      </areaGeometry>
      <magScaleRel>WC1994</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>
      <truncGutenbergRichterMFD aValue="3.3" bValue="1" minMag="5" maxMag="7.5"/>
      <nodalPlaneDist><nodalPlane probability="1" strike="0" dip="90" rake="0"/></nodalPlaneDist>
      <hypoDepthDist><hypoDepth probability="1" depth="{depth_km}"/></hypoDepthDist>
    </areaSource>"""


def _tree(models, region):
    weights = np.full(len(models), round(1 / len(models), 8))
    weights[-1] = 1 - weights[:-1].sum()
    return logic_tree_xml(list(models), weights, region)


def _motions(folder, model, source, region, east_km, imts, **settings):
    """In g, as (sites, measures, chances). `model` is calib's, or a tuple of OpenQuake's names."""
    folder, launcher = Path(folder), None
    if isinstance(model, tuple):
        folder.mkdir(exist_ok=True)
        (folder / "gmpe_logic_tree.xml").write_text(_tree(model, region))
    else:
        calib.save(calib.export(model, to="openquake-gsim", tectonic_region=region), folder)
        launcher = folder / "run_oq.py"
    openquake.write_job(
        folder,
        sites=", ".join(f"{km * _DEGREES_PER_KM:.5f} 0" for km in east_km),
        intensity_measure_types_and_levels=json.dumps(dict.fromkeys(imts, _LEVELS_G.tolist())),
        reference_depth_to_2pt5km_per_sec=-999,
        **settings,
    )
    openquake.write_sources(folder, source)
    openquake.run_job(folder, launcher=launcher)
    motions = []
    for name in imts:
        (path,) = folder.rglob(f"hazard_curve-mean-{name}_*.csv")
        curves = pd.read_csv(path, skiprows=1).sort_values("lon").filter(like="poe-").to_numpy()
        ln_levels = (
            np.interp(-np.log(CHANCES), -np.log(c + 1e-30), np.log(_LEVELS_G)) for c in curves
        )
        motions.append(np.exp(list(ln_levels)))
    return np.swapaxes(motions, 0, 1)


def across_a_thrust(folder, model, rx_km, imts, vs30_mps=760):
    """A fault of 44 km that dips at 45 degrees to 15 km, with events of M6-7.25."""
    region = "Active Shallow Crust"
    source = _THRUST.format(region=region)
    return _motions(folder, model, source, region, rx_km, imts, reference_vs30_value=vs30_mps)


def in_stable_crust(folder, model, depth_km, imts):
    """At 760 m/s, amid events of M5-7.5 that all start at one depth."""
    region = "Stable Shallow Crust"
    source = _AREA.format(region=region, depth_km=depth_km)
    return _motions(folder, model, source, region, [0], imts, width_of_mfd_bin=0.5)[0]
