"""python -m benchmarks.mutations [PATH]...

Without arguments, this makes each mistake of breaks.toml. Given files or folders below calib/, it
makes every mistake of arithmetic in them, one at a time. It changes no file.
"""

import argparse
import hashlib
import importlib
import multiprocessing
import os
import pickle
import pkgutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pytest

from benchmarks.mutations import listed
from benchmarks.mutations.mutants import ROOT, mutants_of
from benchmarks.mutations.plugin import Reach, Tracer, Trials

_PYTEST = ["-p", "no:cacheprovider", "-p", "no:xdist", "-q", "--tb=no", "--no-header"]
# Loaded before any fork, so that no mutant pays for them.
_SLOW_IMPORTS = ("arviz", "lmfit", "matplotlib.pyplot", "pystrata", "scipy.signal")


def _in_processes(function, shares):
    workers = [multiprocessing.Process(target=function, args=share) for share in shares]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    if any(worker.exitcode for worker in workers):
        sys.exit("The tests must pass before mistakes are made in them.")


def _trace(files, path):
    status = pytest.main([*_PYTEST, *files], plugins=[Tracer(path)])
    sys.exit(status not in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED))


def _reach(folder, cores):
    """From traced runs of the default tests: only of the files that the folder has not seen."""
    (log := folder / "traced.txt").touch()
    files = {
        f"{hashlib.sha256(path.read_bytes()).hexdigest()} {path.name}": str(path)
        for path in sorted((ROOT / "tests").rglob("test_*.py"))
    }
    new = [path for key, path in files.items() if key not in log.read_text()]
    done = len(list(folder.glob("reach_*")))
    shares = [(new[n::cores], folder / f"reach_{done + n:03}") for n in range(min(cores, len(new)))]
    _in_processes(_trace, shares)
    log.write_text("\n".join(files))
    whole = Reach()
    for part in (pickle.loads(path.read_bytes()) for path in sorted(folder.glob("reach_*"))):
        whole.seconds |= part.seconds
        for file, lines in part.lines.items():
            for line, contexts in lines.items():
                whole.lines.setdefault(file, {}).setdefault(line, []).extend(contexts)
    return whole


def _try(mutants, taken, reach, budget_s, folder):
    def queue():
        while True:
            with taken.get_lock():
                number, taken.value = taken.value, taken.value + 1
            if number >= len(mutants):
                return
            yield mutants[number]

    def report(mutant, failure):
        if failure is not None:
            with (folder / "noticed.txt").open("a") as file:
                print(mutant.name, file=file)

    # Mutated kernels must not reach the cache of compiled ones.
    os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp(dir=folder)
    package = importlib.import_module("calib")
    modules = (one.name for one in pkgutil.walk_packages(package.__path__, "calib."))
    for name in (*_SLOW_IMPORTS, *(m for m in modules if not m.endswith("__main__"))):
        importlib.import_module(name)
    temporary = f"--basetemp={tempfile.mkdtemp(dir=folder)}"
    trials = Trials(queue(), reach, budget_s, report)
    sys.exit(pytest.main([*_PYTEST, "--no-summary", temporary], plugins=[trials]))


def mutate(paths, budget_s, folder):
    roots = [ROOT / "calib" / path.removeprefix("calib/") for path in paths]
    files = [file for root in roots for file in sorted(root.rglob("*.py")) or [root]]
    mutants = [mutant for file in files for mutant in mutants_of(file)]
    cores = os.cpu_count()
    reach = _reach(folder, cores)

    def survivors():
        (log := folder / "noticed.txt").touch()
        noticed = set(log.read_text().splitlines())
        return [mutant for mutant in mutants if mutant.name not in noticed]

    share = (survivors(), multiprocessing.Value("i", 0), reach, budget_s, folder)
    _in_processes(_try, [share] * cores)
    left = survivors()
    for mutant in left:
        print(f"SURVIVED line {mutant.lines[0]}, {mutant.name}")
    made, missed = (Counter(m.file.partition("/")[0] for m in own) for own in (mutants, left))
    for package, count in made.items():
        print(f"{package}: {count - missed[package]} of {count} noticed")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("paths", nargs="*")
    parser.add_argument("--budget", type=float, default=10, help="Seconds of tests for a mutant.")
    parser.add_argument("--keep", type=Path, help="A folder in which a later run finds this one's.")
    arguments = parser.parse_args()
    if not arguments.paths:
        sys.exit(listed.main())
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as work:
        (folder := arguments.keep or Path(work)).mkdir(exist_ok=True)
        mutate(arguments.paths, arguments.budget, folder)
