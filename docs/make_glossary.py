"""Write glossary.md from the terms that reports use: python docs/make_glossary.py"""

from pathlib import Path

from calib.outputs.report.html import glossary

rows = "".join(f"| **{term}** | {meaning} |\n" for term, meaning in glossary().items())
Path(__file__).with_name("glossary.md").write_text(
    f"# Glossary\n\nEvery report ends with these terms too.\n\n| Term | Meaning |\n|---|---|\n{rows}",
    "utf-8",
)
