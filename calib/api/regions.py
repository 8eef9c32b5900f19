"""Making a fit once for the selected records, or once for each region."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from calib.api.arguments import inputs_of, on_records, reported
from calib.core.notes import gathered, most_important_first, note
from calib.inference.empirical.plan import Plan
from calib.inference.intake.checked import checked_records, selected_from
from calib.inference.run import Run
from calib.records.choosing.selection import Selected
from calib.records.reading.needs import Needs
from calib.records.table import Flatfiles, Records
from calib.simulation.simulation import Simulation
from calib.studies.regions.settings import RegionSettings
from calib.studies.settings import Settings


@dataclass(frozen=True)
class Calibrating:
    """It holds all that the settings name, as a worker may lack those files."""

    plan: Plan

    def selected(self, records: Records, settings: Settings) -> tuple[Selected, Settings]:
        return selected_from(records, settings, 3 if settings.method == "recipe" else 1), settings

    def run(self, selected: Selected, settings: Settings, jobs: int | None) -> Run:
        from calib.inference.calibration import calibrate_records
        from calib.outputs.text.calibrate import calibration_run

        own = {"name": settings.name, "selection": settings.selection}
        start = self.plan.start.model_copy(update={"name": settings.name or self.plan.start.name})
        plan = replace(self.plan, settings=self.plan.settings.model_copy(update=own), start=start)
        return calibration_run(calibrate_records(selected.data, plan))


@dataclass(frozen=True)
class Inverting:
    base: Simulation

    @staticmethod
    def selected(records: Records, settings: Settings) -> tuple[Selected, Settings]:
        """The settings come back with an inversion's defaults."""
        from calib.inference.physical import spectra

        settings = spectra.with_inversion_defaults(settings, records.imts)
        return spectra.select_for_inversion(records, settings), settings

    def run(self, selected: Selected, settings: Settings, jobs: int | None) -> Run:
        from calib.inference.inversion import invert
        from calib.outputs.text.invert import inversion_run

        return inversion_run(invert(selected.data, self.base, settings, jobs))


Fit = Calibrating | Inverting


@reported
def _of_region(fit: Fit, records: Records, settings: Settings, least: RegionSettings) -> Run:
    from calib.studies.regions.split import require_enough

    selected, settings = fit.selected(records, settings)
    require_enough(selected, least, settings.selection)
    return on_records(fit.run(selected, settings, 1), records, selected, settings)


def fitted(
    fit: Fit,
    flatfile: Flatfiles | None,
    settings: Settings,
    needs: Needs,
    jobs: int | None,
    scheduler: str | None,
) -> Run:
    by = settings.regions.by
    with gathered() as of_reading:
        named = [by] if by else []
        records = checked_records(flatfile, settings, for_fit=True, needs=needs, named=named)
    if by:
        return _by_region(fit, records, settings, of_reading, jobs, scheduler)
    if scheduler:
        note("One fit runs here, so the scheduler is not used. It is for a fit by regions.")
    selected, settings = fit.selected(records, settings)
    # The amplitudes of a large file are not worth holding twice.
    records = replace(records, frame=records.frame.iloc[:0].copy())
    return on_records(fit.run(selected, settings, jobs), records, selected, settings)


def _by_region(
    fit: Fit,
    records: Records,
    settings: Settings,
    of_reading: list[str],
    jobs: int | None,
    scheduler: str | None,
) -> Run:
    from calib.inference.physical.spectra import with_inversion_defaults
    from calib.studies.execution.executor import Executor
    from calib.studies.regions import split, table

    if isinstance(fit, Inverting):
        settings = with_inversion_defaults(settings, records.imts)
    regions = split.split(records, settings)
    tasks: list[Callable[[], Run]] = [
        partial(_of_region, fit, one.records, one.settings, settings.regions) for one in regions
    ]
    outcomes = Executor(jobs, scheduler).run("Regions", tasks)
    run = table.compared(str(settings.regions.by), regions, outcomes)
    own = {
        n: replace(r, warnings=tuple(most_important_first((*r.warnings, *of_reading))))
        for n, r in run.regions.items()
    }
    guesses = dict.fromkeys(filter(None, (source.layout.caveat() for source in records.inputs)))
    return replace(
        run,
        verdict=(*guesses, *run.verdict),
        regions=own,
        _settings=settings,
        _origin={"inputs": inputs_of(records)},
    )
