"""The tables that sum a run up, for the terminal and the report."""

import textwrap

import pandas as pd

from calib.core import imt
from calib.inference.run import Run
from calib.models.catalogue import built_in, citations
from calib.simulation.catalogue import simulation_names

_MOST_ROWS = 14
# By command: the table, and the columns worth reading at a glance (all, if none are listed).
_KEY_TABLES: dict[str, dict[str, tuple[str, ...]]] = {
    "calibrate": {
        "coefficients": (
            "imt", "gamma", "c_e", "delta_b3", "tau", "phi_s2s", "phi_ss", "sigma", "n_records",
        ),
        "scalars": (),
    },
    "stress": {
        "events": (
            "event_id", "mag", "mag_lo", "mag_hi", "stress_bar", "stress_lo_bar", "stress_hi_bar",
            "stress_grid_search_bar", "corner_hz", "flag",
        )
    },
    "validate": {
        "scores": ("model", "score", "bias", "log_likelihood", "score_with_stations"),
    },
    "fit-simulation": {"scalars": (), "spreading": ()},
    "fit-fourier": {
        "events": (
            "event_id", "mag", "n_records", "b1", "r1_km", "h_km", "h_bound", "kappa_s",
            "stress_bar", "stress_b1_1_bar",
        )
    },
    "sweep": {"members": ("member", "name", "score", "bias", "score_with_stations", "stress_bar")},
    "branches": {"branches": ("branch", "name", "weight", "stress_bar")},
    "export": {"branches": ()},
}  # fmt: skip


def key_tables(run: Run) -> dict[str, pd.DataFrame]:
    tables = {}
    if "selection" in run.tables:
        counts = run.tables["selection"]
        tables["selection"] = counts[(counts["dropped"] > 0) | (counts.index == 0)]
    for name, columns in _KEY_TABLES.get(run.command, {}).items():
        table = run.tables[name]
        tables[name] = table[[c for c in columns or table if c in table]].dropna(axis=1, how="all")
    return tables


def cell(value: object, digits: int = 3) -> str:
    """A few significant digits, without an exponent for large numbers."""
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"
    return "".join(c if c.isprintable() else " " for c in str(value))


def table_text(table: pd.DataFrame, digits: int = 3) -> str:
    return str(table.astype(object).map(cell, digits=digits).to_string(index=False))


def terminal_summary(run: Run, width: int = 100) -> str:
    blocks = []
    for name, table in key_tables(run).items():
        shown = table if len(table) <= 2 * _MOST_ROWS else table.head(_MOST_ROWS)
        more = f"\n... and {len(table) - len(shown)} more rows" if len(shown) < len(table) else ""
        blocks.append(f"{name}.csv\n{table_text(shown)}{more}")
    blocks.append(
        "\n".join(textwrap.fill(line, width, subsequent_indent="  ") for line in run.verdict)
    )
    return "\n\n".join(blocks)


def prediction_text(table: pd.DataFrame) -> str:
    """A few scenarios laid out for reading: a row for each measure, a column for each quantity."""
    measures = [name for name in table if imt.is_measure(name)]
    if not measures:
        return table_text(table)
    suffixes = [
        name.removeprefix(measures[0]) for name in table if name.startswith(f"{measures[0]}_")
    ]
    inputs = table.columns[: table.columns.get_loc(measures[0])]
    blocks = []
    for _, row in table.iterrows():
        columns = {
            "imt": measures,
            "median": row[measures].to_numpy(),
            "unit": list(map(imt.unit, measures)),
        }
        columns |= {
            suffix[1:]: [row.get(name + suffix) for name in measures] for suffix in suffixes
        }
        title = ", ".join(f"{name} = {cell(row[name])}" for name in inputs)
        blocks.append(f"{title}\n{table_text(pd.DataFrame(columns), digits=4)}")
    return "\n\n".join(blocks)


def catalogue_text() -> str:
    lines = ["Models (MODEL)"]
    for name, citation in citations().items():
        model = built_in(name)
        lines += [
            f"  {name}",
            f"      {citation}",
            f"      {model.limits.describe()}; {imt.describe(model.imts)}",
        ]
    lines += [
        "",
        "Simulations (SIMULATION; also a MODEL, by RVT, unless a model has the same name)",
    ]
    for name, description in simulation_names().items():
        lines += [f"  {name}", f"      {description}"]
    return "\n".join(lines)
