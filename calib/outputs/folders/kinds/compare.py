"""The run of `calib compare`."""

from collections.abc import Iterator
from functools import partial

from calib.inference.run import Run
from calib.outputs.folders.run_kind import RunKind, Table
from calib.outputs.report.pages import Page, legend_room_in


def curve_pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    table = run.tables["curves"]
    for against, across, down in (
        ("distance", "mag", "imt"),
        ("magnitude", "rrup_km", "imt"),
        ("period", "mag", "rrup_km"),
    ):
        rows = table[table["against"] == against]
        panels = [
            partial(figures.curves, run, **{across: column, down: row})
            for row in rows[down].unique()
            for column in rows[across].unique()
        ]
        caption = (
            "Shaded bands are epistemic. A curve is faint and dotted beyond its model's range."
        )
        yield Page(
            against,
            f"Against {against}",
            caption,
            panels,
            rows[across].nunique(),
            3.1,
            one_legend=True,
            is_headline=against == "distance" and run.command == "compare",
            legend_in=legend_room_in(table["model"].nunique()),
        )


def _pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    yield from curve_pages(run)
    table = run.tables["curves"]
    if "sigma" not in table or not (has_sigma := table["sigma"].notna()).any():
        return
    rows = table[has_sigma & (table["against"] == "period")]
    by_mag = table[has_sigma & (table["against"] == "magnitude")]
    panels = [
        partial(figures.curves, run, mag=mag, rrup_km=rrup_km, sigma=True)
        for rrup_km in rows["rrup_km"].unique()
        for mag in rows["mag"].unique()
    ]
    panels += [
        partial(figures.curves, run, imt=imt, rrup_km=by_mag["rrup_km"].iloc[0], sigma=True)
        for imt in by_mag["imt"].unique()
    ]
    yield Page(
        "sigma",
        "Sigma",
        "The total aleatory sd, with the fault's geometry unspecified. A tree's is the rms of its branches'.",
        panels,
        rows["mag"].nunique() or 3,
        3.1,
        one_legend=True,
        legend_in=legend_room_in(table["model"].nunique()),
    )


KIND = RunKind(
    tables=(
        Table("curves", "model against imt mag rrup_km median lo hi"),
        Table("recordings", "record_id mag rrup_km imt amplitude panel_mag"),
    ),
    pages=_pages,
    keeps_figures=True,
)
