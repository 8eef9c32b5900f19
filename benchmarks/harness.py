"""Running named measurements, and printing them as the tables of the docs."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

import calib


@dataclass
class Cost:
    seconds: float
    cpu_seconds: float
    gigabytes: float

    def __str__(self):
        return f"{self.cpu_seconds:.1f} CPU-s, {self.seconds:.1f} s, {self.gigabytes:.2f} GB"


# Linux counts a parent's memory towards its child's peak, so a small process starts the command.
_LAUNCHER = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024e-9)
sys.exit(status != 0)
"""


def command(*arguments, folder=None):
    """What one run of calib costs, as a whole process."""
    return cost_of([sys.executable, "-m", "calib", *arguments], folder)


def cost_of(program, folder=None):
    line = [sys.executable, "-c", _LAUNCHER, *map(str, program)]
    done = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return Cost(*map(float, done.stdout.split()))


def quickest(*arguments):
    """The least cost of three runs, for short commands, which a busy machine disturbs most."""
    return min((command(*arguments) for _ in range(3)), key=lambda cost: cost.seconds)


def cpu_seconds(work, repeats=3):
    """The least CPU time of a few calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main(sections):
    """Run the sections named on the command line, or all. Each yields the cells of table rows."""
    warnings.simplefilter("ignore", calib.CalibWarning)
    known = {section.__name__: section for section in sections}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"No section {', '.join(unknown)}. Choose from: {', '.join(known)}.")
    for name in sys.argv[1:] or known:
        print(f"\n## {name}\n", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            for cells in known[name](Path(folder)):
                print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def openquake_python():
    """The interpreter of the venv that `make openquake` creates, if there is one."""
    default = Path(__file__).parents[1] / ".venv-openquake" / "bin" / "python"
    path = Path(os.environ.get("OPENQUAKE_PYTHON", default))
    return path if path.exists() else None
