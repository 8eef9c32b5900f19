"""The runs of `calib stress`."""

import numpy as np

from calib.core.errors import called, counted
from calib.core.notes import Topic, warn
from calib.inference.events.against_gmpe import EventStresses
from calib.inference.run import Run
from calib.inference.thesis.form.region import YA15_FILE
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.terms.surfaces import REGIONAL_SURFACE
from calib.outputs.text.invert import convention_sentence
from calib.outputs.text.network import magnitude_sentences
from calib.outputs.text.shared import stress_range_sentence
from calib.simulation.simulation import Simulation


def _run(found: EventStresses, *summary: str) -> Run:
    return Run(
        command="stress",
        verdict=(*summary, *magnitude_sentences(found.relations, found.data)),
        tables=found.tables(),
    )


def _opening(found: EventStresses, region: str) -> tuple[str, str]:
    return (
        f"Stress was estimated from {found.data.describe()}, with {region} fixed. "
        f"{counted(found.n_at_known_stations, 'record')} had a station term.",
        stress_range_sentence(found.events),
    )


def gmpe_stress_run(found: EventStresses, model: ParameterSet) -> Run:
    if REGIONAL_SURFACE in model.declared_terms:
        warn(
            f"{called(model.name, True)} has a regional prior, which holds stress near its own: these "
            f"values rank the events, but are no measurements. Give a calibration's folder or its "
            f"{YA15_FILE}; a folder that lacks that file needs calibrating again.",
            Topic.RESULT_AT_RISK,
        )
    return _run(
        found, *_opening(found, called(model.name)), model.generic.convention(model.spreading)
    )


def inversion_stress_run(found: EventStresses, simulation: Simulation) -> Run:
    return _run(
        found,
        *_opening(found, f"the inversion '{simulation.name}'"),
        convention_sentence(simulation),
    )


def finite_fault_stress_run(found: EventStresses, simulation: Simulation) -> Run:
    return _run(
        found,
        f"Stress was estimated from {found.data.describe()}, by the finite fault of {simulation.name}.",
        f"The median is {np.median(found.events['stress_bar']):.0f} bar. Intervals hold only the "
        "variability between stations.",
        "Stress is the one at which the simulation, with its generic fault, matches the mean level at "
        "5-10 Hz (Atkinson & Boore 2006). Do not compare it with stress drops from other methods.",
    )
