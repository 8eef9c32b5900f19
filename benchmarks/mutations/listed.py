"""The mistakes of breaks.toml, each made in a copy of the project."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from queue import Queue

from benchmarks.mutations.mutants import ROOT

_TESTS_FAILED = 1


@dataclass(frozen=True)
class Mutant:
    name: str
    file: str
    text: str
    tests: str


def listed_breaks():
    for row in tomllib.loads(Path(__file__).with_name("breaks.toml").read_text())["break"]:
        text = (ROOT / "calib" / row["file"]).read_text()
        if text.count(row["old"]) != 1:
            sys.exit(f"breaks.toml: '{row['old']}' must stand once in {row['file']}.")
        yield Mutant(row["name"], row["file"], text.replace(row["old"], row["new"]), row["tests"])


def _copy_into(folder):
    for name in ("calib", "tests", "benchmarks"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy(ROOT / "pyproject.toml", folder)
    return folder


def is_noticed(mutant, copies):
    folder = copies.get()
    path = folder / "calib" / mutant.file
    path.write_text(mutant.text)
    line = [sys.executable, "-B", "-m", "pytest", "-x", "-m", ""]
    line += shlex.split(f"tests/{mutant.tests}")
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=False)
    shutil.copy2(ROOT / "calib" / mutant.file, path)
    copies.put(folder)
    if done.returncode > _TESTS_FAILED:
        raise RuntimeError(f"The tests did not run for '{mutant.name}':\n{done.stdout}")
    print("noticed " if done.returncode else "SURVIVED", mutant.name, flush=True)
    return done.returncode == _TESTS_FAILED


def main():
    mutants = list(listed_breaks())
    copies = Queue()
    with tempfile.TemporaryDirectory() as work, ThreadPoolExecutor(os.cpu_count()) as pool:
        (Path(work) / "shared").symlink_to(ROOT.parent / "shared")
        for number in range(os.cpu_count()):
            copies.put(_copy_into(Path(work) / str(number)))
        noticed = sum(pool.map(lambda mutant: is_noticed(mutant, copies), mutants))
    print(f"{noticed} of {len(mutants)} noticed")
    return int(noticed < len(mutants))
