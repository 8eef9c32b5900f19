"""Text that fits a terminal."""

import re
import shutil
import textwrap
from itertools import chain

import pandas as pd

from calib.core import imt
from calib.core.errors import counted
from calib.inference.intake.hazard_range import HAZARD_RANGE
from calib.inference.run import Run
from calib.outputs.report.summary import cell, key_tables, priors_marked, table_text
from calib.outputs.report.views import RESOLUTION_WORDS, ranking_table
from calib.studies.regions.table import PREDICTIONS

_WIDEST = 100
_MOST_ROWS = 14
_NO_BREAK = "\N{NO-BREAK SPACE}"
# A number stays on one line with its unit, and with the other end of its range.
_BOUND = re.compile(
    r"(?<=\d) (?=(?:g|s|km|m/s|cm/s|bar|Hz|%|±|to \d)(?:\W|\d|$))|(?<=\d to) (?=\d)|(?<=±) "
)


def width() -> int:
    return max(40, min(shutil.get_terminal_size((_WIDEST, 24)).columns, _WIDEST))


def wrapped(text: str, indent: str = "  ") -> list[str]:
    lines = textwrap.wrap(
        _BOUND.sub(_NO_BREAK, text),
        width(),
        subsequent_indent=indent,
        break_on_hyphens=False,
        break_long_words=False,
    )
    return [line.replace(_NO_BREAK, " ") for line in lines]


def _fitted(table: pd.DataFrame, digits: int = 3) -> str:
    """The table, continued below in further blocks of columns if it is too wide."""
    blocks: list[str] = []
    first, rest = table.columns[:1].tolist(), table.columns[1:].tolist()
    while rest or not blocks:
        count = len(rest)
        while (
            count > 1
            and len(table_text(table[first + rest[:count]], digits).partition("\n")[0]) > width()
        ):
            count -= 1
        block = table[first + rest[:count]]
        blocks.append(
            table_text(block.dropna(subset=rest[:count], how="all") if blocks else block, digits)
        )
        rest = rest[count:]
    return "\n\n".join(blocks)


def rounded_table(table: pd.DataFrame) -> str:
    """Predictions, to three digits. Rows are numbered if the columns need several blocks."""
    text = _fitted(table)
    if "\n\n" not in text:
        return text
    return _fitted(pd.concat([pd.Series(range(1, len(table) + 1), name="row"), table], axis=1))


def full_summary(run: Run) -> str:
    """The summary, and then the main tables."""
    blocks = ["\n".join(line for sentence in run.verdict for line in wrapped(sentence))]
    for name, table in key_tables(run).items():
        if name == "selection" and len(table) == 1:
            continue
        if name == "coefficients":
            table = table.loc[:, ~table.columns.str.endswith(("_lo", "_hi"))]
        shown = table if len(table) <= 2 * _MOST_ROWS else table.head(_MOST_ROWS)
        more = (
            f"\n... and {counted(len(table) - len(shown), 'more row')}"
            if len(shown) < len(table)
            else ""
        )
        blocks.append(f"From {name}.csv:\n{_fitted(shown)}{more}")
    return "\n\n".join(blocks)


def short_summary(run: Run) -> list[str]:
    """Nothing, for a command whose full summary is short."""
    if run.regions:
        return _of_regions(run)
    own = {"calibrate": _of_calibration, "invert": _of_inversion, "validate": _of_validation}
    return own[run.command](run) if run.command in own else []


def _of_validation(run: Run) -> list[str]:
    """The ranking, and how far to trust it."""
    sentences = [wrapped(sentence, "") for sentence in run.verdict[: run._headline]]
    table = ranking_table(run)
    lines = _fitted(table.head(_MOST_ROWS)).splitlines()
    if len(table) > _MOST_ROWS:
        lines.append(f"... and {len(table) - _MOST_ROWS} more in ranking.csv")
    lines += wrapped(
        "Scores are the rms of ln(observed/predicted); lower is better. The hazard "
        f"range is {HAZARD_RANGE}. Brackets hold the ranks that other events might give.",
        "",
    )
    first = run._caveats + 1
    return [*chain(*sentences[:first]), "", *lines, "", *chain(*sentences[first:])]


def _of_regions(run: Run) -> list[str]:
    """The best-recorded regions, with a few of the columns of regions.csv."""
    fitted = run.tables["regions"].dropna(subset="folder")
    pga = [name for name, at in PREDICTIONS.items() if at[0] == "PGA"]
    wanted = ["prior", *pga] if "prior" in fitted else ["stress_bar", "b1", "q0", "kappa_s"]
    table = fitted.reindex(columns=["region", "n_records", "n_events", *wanted, "the_priors"])
    lines = _fitted(priors_marked(table.dropna(axis=1, how="all").head(_MOST_ROWS))).splitlines()
    if any(line.count("*") for line in lines):
        lines.append("* Mostly the prior's: that region's records do not measure it.")
    if len(table) > _MOST_ROWS:
        lines.append(f"... and {len(table) - _MOST_ROWS} more in regions.csv")
    *opening, _ = run.verdict
    return [*(line for sentence in opening for line in wrapped(sentence, "")), "", *lines]


def _of_inversion(run: Run) -> list[str]:
    """What was fitted, the region's parameters, and what the records could not tell."""
    scalars = run.tables["scalars"].dropna(subset="lo")
    scalars = scalars[scalars["name"] != "stress_mpa"]
    table = pd.DataFrame(
        {
            "": scalars["name"],
            "value": scalars["value"],
            "90 % interval": [
                f"{cell(lo)} to {cell(hi)}" for lo, hi in scalars[["lo", "hi"]].to_numpy()
            ],
            "YA15": scalars["thesis"],
            "resolution": scalars["verdict"].map(RESOLUTION_WORDS),
        }
    )
    # The table stands for the second sentence.
    sentences = [wrapped(sentence, "") for sentence in run.verdict[: run._headline]]
    first = list(chain(*sentences[: run._caveats + 1]))
    others = sentences[run._caveats + 2 :]
    return [*first, "", *(_fitted(table).splitlines() if len(table) else ()), "", *chain(*others)]


def _of_calibration(run: Run) -> list[str]:
    """What was fitted, what it predicts for its first scenario, and how far to trust it."""
    mag, rrup_km = run.tables["hazard"][["mag", "rrup_km"]].iloc[0]
    rows = run.tables["hazard"].query("mag == @mag and rrup_km == @rrup_km")
    table = pd.DataFrame(
        {
            "": [f"{name} ({imt.unit(name)})" for name in rows["imt"]],
            "median": rows["median"],
            "90 % interval": [
                f"{lo:#.2g} to {hi:#.2g}" if lo > 0 else None
                for lo, hi in rows[["lo", "hi"]].to_numpy()
            ],
            "sigma": rows["sigma"],
            rows["prior"].iloc[0]: rows["prior_median"],
            "BSSA14": rows["bssa14"],
        }
    ).dropna(axis=1)
    numbers = table.select_dtypes("number").map("{:#.2g}".format)
    *fitted, _, trust = run.verdict[: run._headline]
    return [
        *(line for sentence in fitted for line in wrapped(sentence, "")),
        "",
        *wrapped(f"For M{mag:g} at {rrup_km:g} km, on rock of 760 m/s:"),
        *_fitted(table.assign(**numbers)).splitlines(),
        "",
        *wrapped(trust, ""),
        *wrapped(run.verdict[run._headline], ""),
    ]
