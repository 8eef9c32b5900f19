"""Figures of validations, sweeps, logic trees, derivations and comparisons."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from calib.core import imt as measures
from calib.core.errors import InputError
from calib.core.notes import withheld
from calib.core.scenarios import Scenarios
from calib.inference.run import Run
from calib.outputs.figures import style
from calib.studies.logic_tree.span import AVERAGED_WITHIN_KM

_RECORDS_PER_BIN = 10
_SCORES = {
    "score": "rms residual (ln units)",
    "bias": "Mean residual (ln units)",
    "log_likelihood": "Mean log-likelihood of a record",
}
SCORE_TITLES = {
    "hazard_score": "M6 and above within 50 km",
    "from_small_hazard_score": "The same, from small events alone",
    "score": "All records",
}


def _look(index: int) -> dict[str, Any]:
    return {"color": style.COLOURS[index % 7], "linestyle": style.DASHES[index % 4]}


def scores(run: Run, quantity: str = "score", *, ax: Axes | None = None) -> Axes:
    """The held-out ``score``, ``bias`` or ``log_likelihood`` by period.

    Parameters
    ----------
    run
        From `calib.validate`.
    quantity
        Which of the three.
    ax
        Where to draw; by default on new axes.
    """
    ax, table = style.axes(ax), style.table(run, "scores_by_period")
    label = _SCORES[style.chosen(quantity, list(_SCORES), "score")]
    for index, (model, rows) in enumerate(table.groupby("model", sort=False)):
        rows = style.by_period(rows).dropna(subset=quantity)
        if len(rows):
            ax.plot(
                rows["period"], rows[quantity], marker=".", label=style.plain(model), **_look(index)
            )
            if f"{quantity}_se" in rows:
                errors = rows["period"], rows[quantity], rows[f"{quantity}_se"]
                ax.errorbar(*errors, fmt="none", color=style.COLOURS[index % 7], lw=0.7)
    return style.finish(ax, "period", label)


def score_errors(run: Run, score: str = "hazard_score", *, ax: Axes | None = None) -> Axes:
    """One column of a validation's scores for each model, with its standard error.

    Parameters
    ----------
    run
        From `calib.validate`.
    score
        A column of the table ``scores``.
    ax
        Where to draw; by default on new axes.
    """
    ax, table = style.axes(ax), style.table(run, "scores")
    title = SCORE_TITLES[
        style.chosen(score, [name for name in SCORE_TITLES if name in table], "score")
    ]
    labels = list(map(style.plain, table["model"]))
    ax.errorbar(
        table[score], labels, xerr=table.get(f"{score}_se"), fmt="o", capsize=3, color=style.BLUE
    )
    ax.set_ylim(len(table) - 0.5, -0.5)
    has_errors = f"{score}_se" in table and table[f"{score}_se"].notna().any()
    label = (
        "Score ± standard error (ln units)" if has_errors else "Score (too few events for an error)"
    )
    return style.finish(ax, label, "", title)


def trend(run: Run, against: str = "rrup_km", *, ax: Axes | None = None) -> Axes:
    """Held-out residuals, averaged over the scored periods, in bins of a variable.

    Parameters
    ----------
    run
        From `calib.validate`.
    against
        The x axis.
    ax
        Where to draw; by default on new axes.
    """
    ax, bins = style.axes(ax), style.table(run, "trend_bins")
    bins = bins[
        bins["variable"] == style.chosen(against, list(bins["variable"].unique()), "variable")
    ]
    bins = bins[bins["n_records"] >= min(_RECORDS_PER_BIN, bins["n_records"].max())]
    ax.axhline(0, color="black", lw=0.7)
    for index, (model, rows) in enumerate(bins.groupby("model", sort=False)):
        ax.plot(
            rows["value"],
            rows["mean_residual"],
            marker="o",
            ms=3,
            label=style.plain(model),
            **_look(index),
        )
    return style.finish(ax, against, _SCORES["bias"])


def sweep_scores(run: Run, *, ax: Axes | None = None) -> Axes:
    """The held-out scores of a sweep's members; the best 40 if there are more.

    Parameters
    ----------
    run
        From `calib.sweep`.
    ax
        Where to draw; by default on new axes.
    """
    ax, members = style.axes(ax), style.table(run, "members").dropna(subset="score")
    members = members.sort_values("score").head(40)
    labels = [
        f"{number}: {style.plain(name)}"
        for number, name in zip(members["member"], members["name"], strict=True)
    ]
    for score, label, marker, colour in (
        ("hazard_score", "M6 and above within 50 km", "D", style.GREEN),
        ("score", "All records", "o", style.BLUE),
        ("score_with_stations", "All, with station terms", "s", style.RED),
    ):
        if score in members and members[score].notna().any():
            errors = members.get(f"{score}_se")
            ax.errorbar(members[score], labels, xerr=errors, fmt=marker, color=colour, label=label)
    ax.set_ylim(len(members) - 0.5, -0.5)
    return style.finish(ax, "Held-out score (ln units; lower is better)", "")


def branch_spread(run: Run, against: str = "mag", *, ax: Axes | None = None) -> Axes:
    """The branches' sd beside the full one, by ``mag``, ``rrup_km``, ``vs30_mps`` or ``period``.

    Parameters
    ----------
    run
        From `calib.branches`.
    against
        The x axis.
    ax
        Where to draw; by default on new axes.
    """
    ax, check = style.axes(ax), style.table(run, "check")
    fixed = [name for name in ("mag", "rrup_km", "vs30_mps") if name in check]
    style.chosen(against, (*fixed, "period"), "variable")
    rows = style.by_period(check) if against == "period" else check
    rows = rows[(rows["rrup_km"] <= AVERAGED_WITHIN_KM) | (against == "rrup_km")]
    rows = rows.assign(rrup_km=rows["rrup_km"].clip(lower=1))  # The axis is logarithmic.
    means = rows.groupby(against)[["sd_full", "sd_branches"]].mean()
    ax.plot(means.index, means["sd_full"], color=style.BLUE, label="Full distribution")
    ax.plot(means.index, means["sd_branches"], "o", mfc="none", color=style.RED, label="Branches")
    ax.set_ylim(0, 1.15 * max(means.to_numpy().max(), 1e-3))
    return style.finish(ax, against, "Epistemic sd (ln units)")


def fitted_simulations(run: Run, imt: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A derived model over the simulated medians that it was fitted to (Yenier 2015, figure 4.2).

    Parameters
    ----------
    run
        From `calib.derive`.
    imt
        The measure; by default the one nearest to 0.2 s.
    ax
        Where to draw; by default on new axes.
    """
    ax, rows = style.axes(ax), style.table(run, "simulations")
    if run.model is None:
        raise InputError(f"This figure needs a model, which a {run.command} run lacks.")
    imt = style.chosen_imt(imt, run.model.imts)
    rows = rows[rows["stress_bar"] == 100] if "stress_bar" in rows else rows
    mags = (
        rows["mag"].drop_duplicates().quantile([1, 0.67, 0.33, 0], interpolation="nearest").unique()
    )
    distances = np.geomspace(max(rows["rrup_km"].min(), 0.5), rows["rrup_km"].max(), 80)
    for index, mag in enumerate(mags):
        own = rows[rows["mag"] == mag]
        with withheld():
            curve = run.model.ln_median(Scenarios.of(mag=mag, rrup_km=distances), [imt])
        ax.plot(own["rrup_km"], own[imt], "o", ms=3.5, mfc="none", color=style.COLOURS[index])
        ax.plot(distances, np.exp(curve), label=f"M{mag:g}", **_look(index))
    distance = "rjb_km" if "rjb_km" in run.model.inputs else "rrup_km"
    return style.finish(
        ax, distance, style.amplitude_label(imt), "Fit (lines) and medians (circles)", log_y=True
    )


def curves(
    run: Run,
    *,
    imt: str | None = None,
    mag: float | None = None,
    rrup_km: float | None = None,
    sigma: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """One panel of a comparison. Give two of `imt`, `mag` and `rrup_km`; the third is the x axis.

    Parameters
    ----------
    run
        From `calib.compare`.
    imt
        A measure of the comparison.
    mag
        One of its magnitudes.
    rrup_km
        One of its distances.
    sigma
        Draw sigma in place of the median.
    ax
        Where to draw; by default on new axes.
    """
    ax, table = style.axes(ax), style.table(run, "curves")
    fixed = {"imt": imt and measures.parse(imt), "mag": mag, "rrup_km": rrup_km}
    free = [name for name, value in fixed.items() if value is None]
    if len(free) != 1:
        raise InputError("Give two of imt, mag and rrup_km.")
    models = list(table["model"].unique())
    against, x = {
        "imt": ("period", "period"),
        "mag": ("magnitude", "mag"),
        "rrup_km": ("distance", "rrup_km"),
    }[free[0]]
    table = table[table["against"] == against]
    for name in fixed.keys() - free:
        table = table[table[name] == style.chosen(fixed[name], list(table[name].unique()), name)]
    if sigma and "sigma" not in table:
        raise InputError("This comparison has no sigma. Repeat calib compare.")
    if against == "distance" and "recordings" in run.tables and not sigma:
        records = run.tables["recordings"]
        records = records[(records["imt"] == fixed["imt"]) & (records["panel_mag"] == mag)]
        style.dots(ax, records["rrup_km"].clip(lower=1), records["amplitude"], "Recordings")
    for model, rows in (style.by_period(table) if against == "period" else table).groupby(
        "model", sort=False
    ):
        look = _look(models.index(model))
        beyond = rows.get("extrapolated", False)
        if (values := rows["sigma" if sigma else "median"]).notna().any():
            style.curve(ax, rows[x], values, style.plain(model), beyond, **look)
        if rows["lo"].notna().any() and not sigma:
            ax.fill_between(rows[x], rows["lo"], rows["hi"], color=look["color"], alpha=0.18, lw=0)
    title = [f"M{mag:g}"] if mag is not None else []
    title += [f"{rrup_km:g} km"] if rrup_km is not None else []
    if sigma:
        ax.set_ylim(0, 1.1 * np.nanmax([1, *run.tables["curves"]["sigma"]]))
        return style.finish(ax, x, f"Sigma of {fixed['imt'] or 'SA'} (ln units)", ", ".join(title))
    label = style.amplitude_label(str(fixed["imt"])) if imt else "SA (g)"
    return style.finish(ax, x, label, ", ".join(title), log_y=True)
