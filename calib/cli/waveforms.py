"""The command that reads waveforms."""

from functools import partial
from typing import Annotated

from typer import Argument, Option

import calib
from calib.cli import options as o
from calib.cli.console import checkpoints_for, produce


def process(
    output: o.Folder,
    waveforms: Annotated[
        list[str] | None,
        Argument(metavar="WAVEFORMS", help="Files, folders, archives or SDS trees."),
    ] = None,
    stations: Annotated[
        list[str] | None,
        Option("--stations", metavar="INVENTORY", help="Responses and coordinates. Repeatable."),
    ] = None,
    events: Annotated[
        list[str] | None, Option("--events", metavar="CATALOGUE", help="The events. Repeatable.")
    ] = None,
    unit: Annotated[
        str | None,
        Option(
            "--unit", metavar="UNIT", help="Of traces that are already corrected: m/s2, nm/s, ..."
        ),
    ] = None,
    vertical: Annotated[bool, Option("--vertical", help="Add rows for the verticals.")] = False,
    config: o.Config = None,
    sets: o.Set = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    no_report: o.NoReport = False,
    verbose: o.Verbose = False,
) -> None:
    """Make a record table of waveforms.

    Metadata that lie beside the waveforms, or in their headers, need no option. After an
    interruption, or with --force on more data, only what is new is processed.

    \b
    Example:
      calib process waveforms/ --stations stations.xml --events catalogue.xml -o records
      calib invert records -o physics
    """
    given = o.given(stations=stations, events=events, unit=unit, vertical=vertical or None)
    with checkpoints_for(output, keeps_refused=False) as kept:
        make = partial(
            calib.process,
            waveforms or None,
            config=config,
            settings=o.changes(sets),
            jobs=jobs,
            scheduler=scheduler,
            checkpoints=kept,
            earlier=output,
            **given,
        )
        produce(make, output, force, no_report, verbose)
