"""Scenarios for the finite-fault method, whose rows may each describe their own fault and site."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calib.core.errors import InputError, counted
from calib.core.notes import Topic, warn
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

    def at_its_depth(self, simulation: Simulation) -> Simulation:
        """With beta at the centre of the fault, after any raising (Atkinson & Boore 2006)."""
        if self.fault.beta_by_depth is None:
            return simulation
        depth_km = self.fault.plane(self.mag).centre_depth_km
        beta = float(np.interp(depth_km, *np.transpose(self.fault.beta_by_depth)))
        source = simulation.source.model_copy(update={"beta_km_s": beta})
        return simulation.model_copy(update={"source": source})


def warn_of_subevents() -> None:
    """The figures are those of `make validate SECTIONS=subevents`."""
    warn(
        "The method finite-rvt is not validated, and scales too steeply: its high frequencies grow as "
        "the root of the moment. With campbell03-west its PGA is about 1.1 (ln units) below BSSA14 at "
        "M5.5, and 0.3 above at M7.5. Do not use it for hazard.",
        Topic.RESULT_AT_RISK,
    )


def fault_scenarios(
    simulation: Simulation,
    scenarios: Scenarios,
    table: pd.DataFrame | None,
    of_subevents: bool = False,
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
    if of_subevents:
        warn_of_subevents()
        warn(
            f"The method finite-rvt sums subevents of {simulation.fault.subevent_stress_bar:g} bar "
            "(fault.subevent_stress_bar), and takes no account of any other stress. "
            "Change that setting instead."
        )
    result, raised = [], 0
    for index, (row, mag) in enumerate(zip(rows, scenarios.mag, strict=True)):
        given = {str(name): value for name, value in row.items() if pd.notna(value)}
        try:
            fault, site = _fault_and_site(simulation.fault, given)
            fault = _divided_into_subevents(fault, mag) if of_subevents else fault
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
        warn(
            f"In {counted(raised, 'scenario')} the fault is raised so that rrup_km can be reached. "
            "Atkinson & Boore do not say how they placed such faults, and within 10 km their "
            "equations are above these simulations, by 0.1 (ln units) at M8 and 0.5 at M4. "
            "Give fault.top_depth_km to place it yourself."
        )
    return result


def _divided_into_subevents(fault: Fault, mag: float) -> Fault:
    """log10 area = M - 4 in km², for the fault and for each subfault (Silva et al. 2002, eq. A-7).

    The fault's own factors change only its shape.
    """
    usual = fault.plane(mag)
    area_km2 = 10 ** (mag - 4)
    width = fault.width_km or (
        area_km2 / fault.length_km
        if fault.length_km
        else np.sqrt(area_km2 * usual.width_km / usual.length_km)
    )
    length = fault.length_km or area_km2 / width
    side_km = 10 ** ((fault.subevent_mag - 4) / 2)
    counts = {
        "nl": fault.nl or max(1, round(length / side_km)),
        "nw": fault.nw or max(1, round(width / side_km)),
    }
    size = {"length_km": float(length), "width_km": float(width)}
    return fault.model_copy(update=size | (counts if isinstance(fault.slip, str) else {}))


def _fault_and_site(fault: Fault, row: dict[str, Any]) -> tuple[Fault, tuple[float, float] | None]:
    own = {name: row[name] for name in Fault.model_fields if name in row}
    # A table gives whole numbers as floats.
    own |= {n: int(v) for n, v in own.items() if isinstance(v, float) and v.is_integer()}
    coordinates = [row[name] for name in SITE_COLUMNS if name in row]
    if len(coordinates) == 1 or any(isinstance(value, str) for value in coordinates):
        raise InputError(f"Give both {' and '.join(SITE_COLUMNS)}, as numbers.")
    site = (float(coordinates[0]), float(coordinates[1])) if coordinates else None
    return fault.replace(own) if own else fault, site
