"""The report: one HTML file that needs no network."""

import base64
from importlib.resources import files

import jinja2

from calib.core.version import __version__
from calib.inference.run import Run
from calib.outputs.kinds.shared import data_pages
from calib.outputs.run_kind import kind_of
from calib.outputs.summary import cell, key_tables

_MOST_ROWS = 200


def report_html(run: Run) -> str:
    kind = kind_of(run)
    pages = (*data_pages(run), *kind.drawn_pages(run))
    drawn = [(page, run.documents.get(f"{page.name}.png") or page.png()) for page in pages]
    tables = key_tables(run)
    tables |= {name: table for name, table in run.tables.items() if kind.table(name).is_in_report}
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
