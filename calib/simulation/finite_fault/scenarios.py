"""Scenarios for the finite-fault method, whose rows may each describe their own fault and site."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calib.core.errors import InputError, counted
from calib.core.notes import note
from calib.core.scenarios import Scenarios
from calib.simulation.finite_fault.fault import Fault
from calib.simulation.simulation import Simulation

SITE_COLUMNS = ("x_along_strike_km", "y_km")


@dataclass(frozen=True)
class FaultScenario:
    """An earthquake and a site: at `site_km` (x, y), else at `rrup_km` in a random direction."""

    fault: Fault
    mag: float
    stress_bar: float
    rrup_km: float
    site_km: tuple[float, float] | None = None


def fault_scenarios(
    simulation: Simulation, scenarios: Scenarios, table: pd.DataFrame | None
) -> list[FaultScenario]:
    """`table` holds the scenario file's columns; any that is a field of `Fault` overrides it."""
    if simulation.source.model != "brune" or simulation.source.near or simulation.site.soil:
        raise InputError(
            f"The finite-fault method needs Brune subfaults and a linear site, and {simulation.name} "
            'has others. Set source.model = "brune", without source.near or site.soil.'
        )
    rows = (
        [{}] * len(scenarios)
        if table is None
        else table.rename(columns=str.lower).to_dict("records")
    )
    stresses, distances = simulation.source.stress(scenarios), scenarios.given("rrup_km")
    result, raised = [], 0
    for index, (row, mag) in enumerate(zip(rows, scenarios.mag, strict=True)):
        given = {str(name): value for name, value in row.items() if pd.notna(value)}
        try:
            fault, site = _fault_and_site(simulation.fault, given)
            plane = fault.plane(mag)
            if site is None and np.isnan(distances[index]):
                raise InputError(f"Give rrup_km, or {' and '.join(SITE_COLUMNS)}.")
        except InputError as error:
            scenarios.refuse(np.arange(len(scenarios)) == index, str(error))
        rrup = float(distances[index] if site is None else plane.rrup_km(*site))
        if rrup < plane.top_km - 1e-9:
            # No site on the surface is nearer than the fault's top.
            fault, raised = fault.model_copy(update={"top_depth_km": rrup}), raised + 1
        result.append(FaultScenario(fault, float(mag), float(stresses[index]), rrup, site))
    if raised:
        note(
            f"In {counted(raised, 'scenario')} the fault is raised so that rrup_km can be reached."
        )
    return result


def _fault_and_site(fault: Fault, row: dict[str, Any]) -> tuple[Fault, tuple[float, float] | None]:
    own = {name: row[name] for name in Fault.model_fields if name in row}
    # A table gives whole numbers as floats.
    own |= {n: int(v) for n, v in own.items() if isinstance(v, float) and v.is_integer()}
    coordinates = [row[name] for name in SITE_COLUMNS if name in row]
    if len(coordinates) == 1 or any(isinstance(value, str) for value in coordinates):
        raise InputError(f"Give both {' and '.join(SITE_COLUMNS)}, as numbers.")
    site = (float(coordinates[0]), float(coordinates[1])) if coordinates else None
    return fault.replace(own) if own else fault, site
