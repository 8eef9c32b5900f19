"""The arguments and options that commands share, so that each has one name everywhere."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from calib.core.errors import InputError

Flatfiles = Annotated[
    list[str] | None,
    Argument(metavar="FLATFILE", help="Flatfiles, or 'example'. By default the run file's."),
]
Flatfile = Annotated[
    list[str] | None, Option("--flatfile", metavar="FILE", help="Recordings, or 'example'.")
]
ModelName = Annotated[
    str,
    Argument(
        metavar="MODEL", help="A run folder, a parameter file, or a name from 'calib models'."
    ),
]
SimulationName = Annotated[
    str,
    Argument(
        metavar="SIMULATION", help="A TOML file, a run folder, or a name from 'calib models'."
    ),
]
Folder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write.")]
File = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE", help="The file to write; else standard output."),
]
Config = Annotated[
    Path | None, Option("--config", metavar="FILE", help="A run file; 'calib init' writes one.")
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a setting by its dotted key. Repeatable."),
]
Seed = Annotated[int | None, Option("--seed", help="The seed of all randomness; 0 by default.")]
Jobs = Annotated[int | None, Option("--jobs", help="Cores to use; all by default.")]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]
By = Annotated[
    str | None,
    Option("--by", metavar="COLUMN", help="Fit each region of this column, and compare."),
]
Force = Annotated[
    bool, Option("--force", help="Replace the run in DIR; your own files there stay.")
]
NoReport = Annotated[bool, Option("--no-report", help="Skip report.html.")]
Imts = Annotated[
    list[str] | None,
    Option("--imt", metavar="IMT", help="One or several of PGA, PGV and periods: PGA,0.2s,1s."),
]
Generic = Annotated[
    str | None,
    Option("--generic", metavar="DIR", help="Use the generic table that 'calib derive' wrote."),
]
Mags = Annotated[list[float] | None, Option("--mag", help="Moment magnitude, or several: 5,6,7.")]
Rrups = Annotated[
    list[float] | None, Option("--rrup", help="Rupture distance in km, or several: 10,50.")
]
Vs30 = Annotated[float | None, Option("--vs30", help="Vs30 in m/s; 760 by default.")]
Depth = Annotated[float | None, Option("--depth", help="Focal depth in km; 10 by default.")]
Rock = Annotated[
    str | None,
    Option(
        "--rock",
        metavar="NAME|FILE",
        help="The site's rock or soil: an amplification or a TOML file.",
    ),
]
Kappa = Annotated[float | None, Option("--kappa", help="The kappa of the reference rock, in s.")]
KappaSd = Annotated[float | None, Option("--kappa-sd", help="The uncertainty of ln kappa.")]
HostKappa = Annotated[
    float | None, Option("--host-kappa", help="The region's own kappa in s; 0.025 by default.")
]
HostKappaSd = Annotated[
    float | None, Option("--host-kappa-sd", help="The uncertainty of ln of the host's kappa.")
]
VsSd = Annotated[
    float | None, Option("--vs-sd", help="The uncertainty of ln Vs in the site's profile or soil.")
]
Source = Annotated[
    list[str] | None,
    Option(
        "--source",
        metavar="FILE|KEY=VALUE",
        help="The area source of the report's hazard, such as max_mag=7. Repeatable.",
    ),
]
Host = Annotated[
    str | None,
    Option("--host", metavar="SIMULATION", help="The region's inversion, for its measured kappa."),
]
NoMcmc = Annotated[
    bool, Option("--no-mcmc", help="The posterior mode, with approximate intervals.")
]
Verbose = Annotated[
    bool, Option("--verbose", help="Print the tables, the whole summary and the notes.")
]


def target(
    rock: str | None,
    kappa: float | None,
    kappa_sd: float | None,
    host_kappa: float | None,
    host: str | None,
    host_kappa_sd: float | None,
    vs_sd: float | None,
) -> dict[str, Any] | None:
    of_site = given(rock=rock, kappa_s=kappa, kappa_ln_sd=kappa_sd, vs_ln_sd=vs_sd)
    return (
        of_site | given(host_kappa_s=host_kappa, host=host, host_kappa_ln_sd=host_kappa_sd) or None
    )


def source(items: list[str] | None) -> dict[str, Any]:
    """A file, and changes to it."""
    from calib.core.values import parse_assignments

    files = [item for item in items or () if "=" not in item or Path(item).is_file()]
    if len(files) > 1:
        raise InputError(
            f"--source names {len(files)} files. Give one, and any changes as KEY=VALUE."
        )
    changes = parse_assignments([item for item in items or () if item not in files])
    return changes | given(file=files[0] if files else None)


def changes(assignments: list[str] | None, **options: Any) -> dict[str, Any]:
    """The --set pairs, then the options that were given; ``__`` in a name stands for a dot."""
    from calib.core.values import parse_assignments

    named = {key.replace("__", "."): value for key, value in given(**options).items()}
    return parse_assignments(assignments or []) | named


def given(**options: Any) -> dict[str, Any]:
    """The options that the user gave, so that the library's defaults hold for the others."""
    return {name: value for name, value in options.items() if value not in (None, [])}
