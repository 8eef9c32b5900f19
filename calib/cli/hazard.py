"""Commands that take models into a hazard study."""

from typing import Annotated

from typer import Argument, Option

import calib
from calib.cli import options as o
from calib.cli.console import produce


def branches(
    model: Annotated[
        str,
        Argument(
            metavar="MODEL", help="A validation, a calibration, a sweep, or any parameter set."
        ),
    ],
    output: o.Folder,
    backbone: Annotated[
        bool, Option("--backbone", help="Ordered branches about the central model.")
    ] = False,
    branch_sets: Annotated[
        list[str] | None,
        Option(
            "--branch-set",
            metavar="magnitude|attenuation",
            help="A backbone's further set of three branches. Repeatable.",
        ),
    ] = None,
    add_sd: Annotated[
        float | None,
        Option(
            "--add-sd", help="An sd of the ln median, which a backbone adds to the posterior's."
        ),
    ] = None,
    no_minimum: Annotated[
        bool,
        Option("--no-minimum", help="Let a backbone be narrower than Al Atik & Youngs's minimum."),
    ] = False,
    n: Annotated[
        int | None, Option("--n", "-n", help="How many branches; 5, or all of a sweep, by default.")
    ] = None,
    stress_sd: Annotated[
        float | None,
        Option(
            "--stress-sd",
            help="An sd of ln stress. A backbone adds it to the posterior's; other trees use it instead.",
        ),
    ] = None,
    rule: Annotated[
        str,
        Option("--rule", metavar="normal|silva|equal", help="The weights; silva is 0.2, 0.6, 0.2."),
    ] = "normal",
    sigma_branches: Annotated[
        bool | None,
        Option(
            "--sigma-branches/--no-sigma-branches",
            help="A low, a central and a high sigma; by default, for a validation only.",
            show_default=False,
        ),
    ] = None,
    source: o.Source = None,
    beside: Annotated[
        list[str] | None,
        Option(
            "--beside", metavar="MODEL", help="For the Sammon map, such as nga-west2. Repeatable."
        ),
    ] = None,
    force: o.Force = False,
    no_report: o.NoReport = False,
    verbose: o.Verbose = False,
) -> None:
    """Build a logic tree of weighted models.

    From a validation: its calibration and the published models, with the weights of ranking.csv.

    \b
    Example:
      calib branches ridgecrest --backbone --sigma-branches -o tree
      calib branches ranked -o ranked-tree
      calib branches ya15-cena --stress-sd 0.5 --rule silva -o cena-tree
    """
    options = o.given(n=n, stress_sd=stress_sd, rule=rule, sigma_branches=sigma_branches)
    options |= o.given(backbone=backbone, branch_sets=branch_sets, add_sd=add_sd, beside=beside)
    options |= {"minimum": not no_minimum, "source": o.source(source)}
    produce(lambda: calib.branches(model, **options), output, force, no_report, verbose)


def _number_or_name(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def export(
    model: Annotated[str, Argument(metavar="MODEL", help="Any model, or a logic tree's folder.")],
    output: o.Folder,
    to: Annotated[
        str, Option("--to", metavar="openquake-gsim|openquake|csv", help="The format.")
    ] = "openquake",
    vs30: o.Vs30 = None,
    depth: o.Depth = None,
    sigma: Annotated[
        str | None,
        Option("--sigma", metavar="NUMBER|MODEL", help="The sigma to write; else the model's own."),
    ] = None,
    imts: o.Imts = None,
    tectonic_region: Annotated[
        str | None,
        Option("--tectonic-region", help="As the source model names it; else the model's own."),
    ] = None,
    single_station: Annotated[
        bool, Option("--single-station", help="Leave phi_s2s out of sigma.")
    ] = False,
    station: Annotated[
        str | None,
        Option("--station", metavar="ID", help="For this station: its term, as three branches."),
    ] = None,
    ergodic: Annotated[
        bool, Option("--ergodic", help="Leave terms by location out of a GSIM.")
    ] = False,
    rock: o.Rock = None,
    kappa: o.Kappa = None,
    kappa_sd: o.KappaSd = None,
    host_kappa: o.HostKappa = None,
    host: o.Host = None,
    host_kappa_sd: o.HostKappaSd = None,
    vs_sd: o.VsSd = None,
    max_branches: Annotated[
        int | None,
        Option("--max-branches", help="Reduce a larger tree to so many; 183 by default."),
    ] = None,
    source: o.Source = None,
    sets: o.Set = None,
    force: o.Force = False,
    no_report: o.NoReport = False,
    verbose: o.Verbose = False,
) -> None:
    """Export a model or logic tree to OpenQuake, or as tables.

    openquake-gsim is the full model, for any site and depth. openquake and csv are tables for one.

    \b
    Example:
      calib export tree --to openquake-gsim -o hazard
      calib export tree --to openquake-gsim --station CI.CCC --rock site.toml -o at-site
      calib export ya15-cena --sigma bssa14 --vs30 400 -o cena-tables
    """
    options = o.given(vs30_mps=vs30, depth_km=depth, sigma=_number_or_name(sigma), imts=imts)
    options |= o.given(
        target=o.target(rock, kappa, kappa_sd, host_kappa, host, host_kappa_sd, vs_sd)
    )
    options |= o.given(to=to, tectonic_region=tectonic_region, single_station=single_station)
    options |= o.given(
        station=station, ergodic=ergodic, max_branches=max_branches, source=o.source(source)
    )

    def make() -> "calib.Run":
        return calib.export(
            calib.load_model(model, settings=o.changes(sets)) if sets else model, **options
        )

    produce(make, output, force, no_report, verbose)


def compare(
    models: Annotated[list[str], Argument(metavar="MODEL", help="Any models and logic trees.")],
    output: o.Folder,
    imts: o.Imts = None,
    mags: o.Mags = None,
    rrups: o.Rrups = None,
    vs30: o.Vs30 = None,
    depth: o.Depth = None,
    flatfile: o.Flatfile = None,
    config: o.Config = None,
    sets: o.Set = None,
    force: o.Force = False,
    no_report: o.NoReport = False,
    verbose: o.Verbose = False,
) -> None:
    """Plot models against magnitude, distance and period.

    \b
    Example:
      calib compare ridgecrest bssa14 ya15-california --flatfile example -o trellis
    """
    options = o.given(
        imts=imts, mags=mags, distances_km=rrups, vs30_mps=vs30, depth_km=depth, flatfile=flatfile
    )
    produce(
        lambda: calib.compare(models, config=config, settings=o.changes(sets), **options),
        output,
        force,
        no_report,
        verbose,
    )
