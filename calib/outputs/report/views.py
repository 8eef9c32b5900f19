"""Tables in the reader's words, for the report and the terminal."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from calib.inference.resolution import Dominance
from calib.inference.run import Run
from calib.models.openquake.model import short_name
from calib.outputs.report.pages import View

_ANSWERS = {
    Dominance.DATA: "Well",
    Dominance.PARTLY: "In part",
    Dominance.PRIOR: "Hardly",
    Dominance.FIXED: "(fixed)",
}
RESOLUTION_WORDS = {
    Dominance.DATA: "data-dominated",
    Dominance.PARTLY: "partly resolved",
    Dominance.PRIOR: "prior-dominated",
    Dominance.FIXED: "fixed",
}
_OTHER_LABELS = {
    "stress_sd": "Standard deviation of ln stress between events",
    **{f"log10 h at M{mag}": f"The pseudo-depth h at M{mag}" for mag in (4, 7)},
}


def resolution_view(run: Run, labels: Mapping[str, str], caveat: str = "") -> Iterator[View]:
    """`labels` say what each term is."""
    if "constraints" not in run.tables:
        return
    table = run.tables["constraints"]
    order = table["verdict"].map(
        {dominance.value: place for place, dominance in enumerate(_ANSWERS)}
    )
    table = table.assign(order=order).sort_values(["order", "narrowing"], ascending=[True, False])
    labels = _OTHER_LABELS | dict(labels)
    others = table["term"].str.replace(r"^mw_less_(.+)_at_", r"Mw less \1, at \1 ", regex=True)
    view = pd.DataFrame(
        {
            "Quantity": table["term"].map(labels).fillna(others),
            "Constrained by the data": table["verdict"].map(_ANSWERS),
            "Posterior contraction": [
                f"{100 * x:.0f} %" if np.isfinite(x) else "" for x in table["narrowing"]
            ],
            "Name in the files": table["term"],
        }
    )
    caption = (
        "The contraction is how much the records narrowed the prior. What they hardly constrain is "
        f"prior-dominated, and no finding about this region. {caveat}"
    )
    yield View("resolution", "What the data constrain", caption, view, "constraints.csv")


def _with_rank(row: pd.Series, score: str) -> tuple[str, str]:
    rank, low, high = (row[f"{score}_rank{end}"] for end in ("", "_lo", "_hi"))
    span = f" ({low:.0f}-{high:.0f})" if high > low else ""
    return (
        ""
        if np.isnan(row[score])
        else f"{row[score]:.{0 if score == 'multivariate_score' else 3}f}"
    ), ("" if np.isnan(rank) else f"{rank:.0f}{span}")


def ranking_table(run: Run) -> pd.DataFrame:
    ranking = run.tables["ranking"]
    rows = [
        (
            short_name(row["model"]),
            *_with_rank(row, "hazard_score"),
            *_with_rank(row, "score"),
            f"{row['bias']:+z.2f}",
            f"{row['weight']:.2f}" if row["weight"] > 0 else "",
        )
        for _, row in ranking.iterrows()
    ]
    columns = [
        "Model",
        "Hazard range",
        "Rank there",
        "All records",
        "Rank on all",
        "Bias",
        "Weight",
    ]
    table = pd.DataFrame(rows, columns=columns)
    return table.loc[:, (table != "").any()]


def ranking_views(run: Run) -> Iterator[View]:
    if "ranking" not in run.tables:
        return
    ranking = run.tables["ranking"]
    caption = (
        "A score is the rms of ln(observed/predicted); lower is better. Brackets hold the ranks "
        "that 90 % of the resamples of events give. A positive bias is underprediction. The recipe "
        "is YA15's method. The weights are a starting point: edit them before calib branches."
    )
    yield View(
        "ranking", "The ranking", caption, ranking_table(run), "ranking.csv", is_headline=True
    )
    others = {"Model": ranking["model"].map(short_name)}
    for score, label in (("llh", "LLH"), ("multivariate_score", "Multivariate"), ("edr", "EDR")):
        pairs = (_with_rank(row, score) for _, row in ranking.iterrows())
        others[label], others[f"{label} rank"] = (
            pd.Series(own) for own in zip(*pairs, strict=True)
        )
    others["Records out of range"] = ranking["n_outside_range"]
    others["No weight, as"] = ranking["no_weight"].astype("str")
    caption = (
        "These judge sigma too, on all records; lower is better. LLH is that of Scherbaum et al. (2009), the "
        "multivariate score that of Mak et al. (2017), and EDR that of Kale & Akkar (2013)."
    )
    yield View("criteria", "Other criteria", caption, pd.DataFrame(others), "ranking.csv")
