"""The tables that sum a run up, for the terminal and the report."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import listing
from calib.inference.run import Run
from calib.models.catalogue import built_in, citations
from calib.models.openquake.names import PREFIX, known
from calib.outputs.folders.run_kind import kind_of
from calib.simulation.catalogue import simulation_names
from calib.studies.regions.table import is_the_priors


def key_tables(run: Run) -> dict[str, pd.DataFrame]:
    tables = {}
    if "selection" in run.tables:
        counts = run.tables["selection"]
        tables["selection"] = counts[(counts["dropped"] > 0) | (counts.index == 0)]
    for declared in kind_of(run).tables:
        if declared.summary and declared.name in run.tables:
            table = run.tables[declared.name]
            columns = table.columns if declared.summary == "*" else declared.summary.split()
            tables[declared.name] = table[[c for c in columns if c in table]].dropna(
                axis=1, how="all"
            )
            if declared.view:
                tables[declared.name] = declared.view(tables[declared.name])
    return tables


def _ends_of(name: str) -> Iterator[list[str]]:
    """As ``gamma_lo``; or before a unit, as ``stress_lo_bar``."""
    stem, _, unit = name.rpartition("_")
    yield [f"{name}_lo", f"{name}_hi"]
    yield [f"{stem}_lo_{unit}", f"{stem}_hi_{unit}"]


def with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    """A column that has the ends of its interval beside it, as the text ``value (lo to hi)``."""
    result = table.copy()
    for name in table.select_dtypes("number"):
        for ends in (ends for ends in _ends_of(str(name)) if set(ends) <= set(result.columns)):
            result[name] = [
                cell(value) + (f" ({cell(low)} to {cell(high)})" if high > low else "")
                for value, low, high in table[[name, *ends]].to_numpy(float)
            ]
            result = result.drop(columns=ends)
    return result


def cell(value: object, digits: int = 3, column: str = "") -> str:
    """A few significant digits, without an exponent for large numbers. `cell` in ``page.js`` is alike."""
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return "".join(c if c.isprintable() else " " for c in str(value))
    if column.endswith(("_lat", "_lon")):
        return str(round(float(value), 4))
    return f"{value:.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:z.{digits}g}"


def cells(table: pd.DataFrame, digits: int = 3) -> pd.DataFrame:
    text = table.astype(object)
    for position, name in enumerate(table.columns):
        text.isetitem(position, [cell(v, digits, str(name)) for v in text.iloc[:, position]])
    return text


def text_columns(table: pd.DataFrame) -> list[bool]:
    """Whether each holds words, which are read from the left."""
    return [
        not pd.api.types.is_numeric_dtype(column)
        and bool(column.astype("str").str.match(r"[^\d+-]").any())
        for _, column in table.items()
    ]


def table_text(table: pd.DataFrame, digits: int = 3) -> str:
    return str(cells(table, digits).to_string(index=False))


def prediction_text(table: pd.DataFrame) -> str:
    """A few scenarios laid out for reading: a row for each measure, a column for each quantity."""
    measures = [name for name in table.columns if imt.is_measure(name)]
    if not measures:
        return table_text(table)
    suffixes = [
        name.removeprefix(measures[0])
        for name in table.columns
        if name.startswith(f"{measures[0]}_")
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
        title = ", ".join(f"{name} = {cell(row[name], column=name)}" for name in inputs)
        blocks.append(f"{title}\n{table_text(pd.DataFrame(columns), digits=4)}")
    return "\n\n".join(blocks)


def catalogue_text() -> str:
    lines = ["Models (MODEL)"]
    for name, citation in citations().items():
        model = built_in(name, needs_draws=False)
        lines += [
            f"  {name}",
            f"      {citation}",
            f"      {model.limits.describe()}; {imt.describe(model.imts)}",
        ]
    lines += ["", f"With OpenQuake: any of its models as {PREFIX}NAME, and these sets of them"]
    for name, members in known()["sets"].items():
        lines += [f"  {name}", f"      {listing(members, 5)}"]
    lines += [
        "",
        "Simulations (SIMULATION; also a MODEL, by RVT, unless a model has the same name)",
    ]
    for name, description in simulation_names().items():
        lines += [f"  {name}", f"      {description}"]
    return "\n".join(lines)


def priors_marked(regions: pd.DataFrame) -> pd.DataFrame:
    """As text, with a star on each value that is named under `the_priors`, in place of that column."""
    text = cells(regions.drop(columns="the_priors", errors="ignore"))
    for name in text.columns:
        text[name] += np.where(is_the_priors(regions, name), "*", "").astype(object)
    return text
