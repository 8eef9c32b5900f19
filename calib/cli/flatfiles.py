"""Commands that read and write flatfiles and run files."""

from pathlib import Path
from typing import Annotated

from typer import Option

import calib
from calib.cli import options as o
from calib.cli.console import emit, tell
from calib.core.errors import InputError, counted


def ingest(
    flatfiles: o.Flatfiles = None,
    output: o.File = None,
    config: o.Config = None,
    sets: o.Set = None,
) -> None:
    """Tidy every row of a flatfile into a record table.

    \b
    Example:
      calib ingest flatfile.xlsx -o records.csv
    """
    records = calib.read_flatfile(flatfiles or None, config=config, settings=o.changes(sets))
    emit([records], output)
    if output:
        events = counted(records["event_id"].nunique(), "event")
        tell(f"Wrote {output}: {counted(len(records), 'record')} of {events}.")


def inspect(flatfiles: o.Flatfiles = None, config: o.Config = None, sets: o.Set = None) -> None:
    """Show what is recognised in a flatfile, and what is not.

    \b
    Example:
      calib inspect example
    """
    from calib.api.arguments import as_settings
    from calib.records.reading.inspection import describe_flatfile
    from calib.records.table import as_sources

    settings = as_settings(flatfiles or None, config, o.changes(sets), {})
    for source in as_sources(None, settings.flatfile):
        description, readable = describe_flatfile(source, settings.flatfile)
        print(description)
        if readable:
            calib.read_flatfile(source, config=config, settings=o.changes(sets))


def init(
    flatfiles: o.Flatfiles = None,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The file to write.")
    ] = Path("run.toml"),
    force: Annotated[bool, Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Write a run file that lists every setting.

    \b
    Example:
      calib init flatfile.csv -o my-region.toml
    """
    from calib.outputs.folders.run_file import template
    from calib.tables.atomic import new_file

    if output.is_file() and not force:
        raise InputError(f"{output} exists. Choose another name with -o, or add --force.")
    with new_file(output) as draft:
        draft.write_text(template(flatfiles or ["example"], output.parent), "utf-8")
    print(f"Wrote {output}. Edit it, then run: calib calibrate --config {output} -o DIR")


def synthesize(
    model: o.ModelName,
    output: o.File = None,
    events: Annotated[
        int | None, Option("--events", help="How many events; 60 by default.")
    ] = None,
    stations: Annotated[
        int | None, Option("--stations", help="How many stations; 120 by default.")
    ] = None,
    records_per_event: Annotated[
        int | None, Option("--records-per-event", help="30 by default.")
    ] = None,
    vs30: Annotated[
        float | None, Option("--vs30", help="One Vs30 in m/s; else 250 to 1000.")
    ] = None,
    no_noise: Annotated[bool, Option("--no-noise", help="Events differ in stress alone.")] = False,
    imts: o.Imts = None,
    waveforms: Annotated[
        bool, Option("--waveforms", help="Write a simulation's waveforms into the folder of -o.")
    ] = False,
    sets: o.Set = None,
    seed: o.Seed = None,
) -> None:
    """Make synthetic records or waveforms with a known truth.

    --set takes mag, rrup_km, depth_km and vs30_mps as [lowest, highest], and stress_sd, misfit_sd,
    misfit_length, phi_s2s and phi_ss. With --waveforms it takes mag, repi_km, depth_km, mw_share,
    noise_g, stress_sd, kappa_sd, phi_s2s and phi_ss.

    \b
    Example:
      calib synthesize ya15-cena --events 40 --set 'mag=[3,5]' -o synthetic.csv
      calib synthesize ya15-california-scf --waveforms -o network
    """
    design = o.changes(
        sets,
        events=events,
        stations=stations,
        records_per_event=records_per_event,
        vs30_mps=vs30,
        imts=imts,
        noise=False if no_noise else None,
    )
    if not waveforms:
        emit([calib.synthesize(model, settings=design, seed=seed or 0)], output)
        return
    if output is None:
        raise InputError("--waveforms writes a folder. Name it with -o.")
    truth = calib.synthesize(model, settings=design, seed=seed or 0, waveforms=output)
    made = " at ".join(
        counted(truth[f"{kind}_id"].nunique(), kind) for kind in ("event", "station")
    )
    tell(f"Wrote {output}: synthetic waveforms of {made}, with their truth in truth.csv.")
