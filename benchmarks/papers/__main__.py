import tempfile
from pathlib import Path

from benchmarks.papers.page import PAGE, opening, results_of, text_of
from benchmarks.papers.sections import SECTIONS

parts = [opening()]
for name in SECTIONS:
    with tempfile.TemporaryDirectory() as folder:
        parts.append(text_of(name, results_of(name, Path(folder))))
PAGE.write_text("\n".join(parts), "utf-8")
