"""The report: one HTML file that needs no network."""

import base64
from importlib.resources import files

import jinja2

from calib.core.version import __version__
from calib.inference.run import Run
from calib.outputs.pages import pages
from calib.outputs.summary import cell, key_tables

_MOST_ROWS = 200
_FURTHER_TABLES = ("constraints", "trade_offs", "trends", "model_bias", "bootstrap", "coefficients")


def report_html(run: Run) -> str:
    drawn = [(page, run.documents.get(f"{page.name}.png") or page.png()) for page in pages(run)]
    tables = key_tables(run)
    tables |= {n: run.tables[n] for n in _FURTHER_TABLES if n in run.tables and n not in tables}
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"cell": cell, "base64": lambda png: base64.b64encode(png).decode()}
    template = files("calib.outputs").joinpath("report.html.jinja").read_text("utf-8")
    return environment.from_string(template).render(
        run=run,
        version=__version__,
        figures=drawn,
        tables={name: table for name, table in tables.items() if len(table)},
        most_rows=_MOST_ROWS,
        settings={name: text for name, text in run.documents.items() if name.endswith(".toml")},
    )
