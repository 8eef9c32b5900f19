"""Fills the site's glossary with the one that reports use."""

import tomllib
from importlib.resources import files


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri != "glossary.md":
        return markdown
    terms = tomllib.loads((files("calib") / "outputs/report/glossary.toml").read_text("utf-8"))
    return "\n\n".join([markdown, *(f"**{term}.** {meaning}" for term, meaning in terms.items())])
