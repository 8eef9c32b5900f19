"""Two pytest plugins: one finds the tests that reach each line, and one runs those on each mutant.

A mutant costs no start-up: the process that has collected the tests forks, and the child swaps the
code of the mutated function.
"""

import gc
import os
import pickle
import signal
import time
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from types import CodeType, FunctionType

import coverage
import pytest
from _pytest.runner import runtestprotocol

from benchmarks.mutations.mutants import ROOT

# Tests of another folder seldom check what they reach, so they count as this much slower.
_ELSEWHERE = 6
# The same for those not seen to reach a line, as none is if it is compiled, and only one if cached.
_UNSEEN = 50
_HANG_FACTOR, _HANG_S = 5, 20


@dataclass
class Reach:
    """By file and line, the tests and shared fixtures that run it; and the seconds that each takes."""

    lines: dict = field(default_factory=dict)
    seconds: dict = field(default_factory=dict)


def _fixture_key(definition):
    return f"{definition.baseid}::{definition.argname}"


class Tracer:
    def __init__(self, path):
        self._path = path
        self._coverage = coverage.Coverage(data_file=None, source=[str(ROOT / "calib")])
        self._reach = Reach()
        self._context = ""

    def _within(self, context):
        outer, self._context, start = self._context, context, time.perf_counter()
        self._coverage.switch_context(context)
        try:
            return (yield)
        finally:
            seconds = self._reach.seconds
            taken = time.perf_counter() - start
            seconds[context] = seconds.get(context, 0) + taken
            seconds[outer] = seconds.get(outer, 0) - taken
            self._context = outer
            self._coverage.switch_context(outer)

    def pytest_collection_finish(self):
        self._coverage.start()

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        return (yield from self._within(item.nodeid))

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef):
        if fixturedef.scope == "function":
            return (yield)
        return (yield from self._within(_fixture_key(fixturedef)))

    def pytest_sessionfinish(self):
        self._coverage.stop()
        data = self._coverage.get_data()
        for file in data.measured_files():
            name = str(Path(file).relative_to(ROOT / "calib"))
            self._reach.lines[name] = dict(data.contexts_by_lineno(file))
        self._path.write_bytes(pickle.dumps(self._reach))


def _all_code(code):
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _all_code(constant)


def _live_functions():
    functions = defaultdict(list)
    for item in gc.get_objects():
        if type(item) is FunctionType:  # `isinstance` fails on a dead weak proxy.
            functions[item.__code__.co_filename].append(item)
    return functions


def _swap_in(mutant, functions):
    mutated = {(c.co_qualname, c.co_firstlineno): c for c in _all_code(mutant.code())}
    for function in functions[str(ROOT / "calib" / mutant.file)]:
        code = function.__code__
        function.__code__ = mutated.get((code.co_qualname, code.co_firstlineno), code)


class Trials:
    """Gives each mutant the tests that reach it, the quickest first, for up to `budget_s` seconds."""

    def __init__(self, mutants, reach, budget_s, report):
        self._mutants, self._reach, self._budget_s, self._report = mutants, reach, budget_s, report
        # By file and function, the tests that have noticed a mutant there.
        self._keen = defaultdict(set)

    def _tests_for(self, mutant, contexts_of):
        by_line, seconds = self._reach.lines.get(mutant.file, {}), self._reach.seconds
        reaching = {context for line in mutant.lines for context in by_line.get(line, ())}
        folder = Path(mutant.file).parent
        own = next(f"tests/{f}" for f in (folder, *folder.parents) if (ROOT / "tests" / f).is_dir())
        keen = self._keen[mutant.file, mutant.function]

        def cost(item, paid=frozenset()):
            return sum(seconds.get(context, 0) for context in contexts_of[item] - paid)

        def handicap(item):
            if not contexts_of[item] & reaching:
                return _UNSEEN
            return 0.2 if item.nodeid in keen else 1 if item.nodeid.startswith(own) else _ELSEWHERE

        tests = [
            item
            for item, contexts in contexts_of.items()
            if contexts & reaching or item.nodeid.startswith(own)
        ]
        tests.sort(key=lambda item: cost(item) * handicap(item))
        chosen, paid, total = [], set(), 0.0
        for item in tests:
            if not chosen or total + cost(item, paid) <= self._budget_s:
                total += cost(item, paid)
                paid |= contexts_of[item]
                chosen.append(item)
        return chosen, total

    def _first_failure(self, mutant, tests, seconds, functions):
        """In a child process: the test that fails or hangs, if any does."""
        reader, writer = os.pipe()
        if not (child := os.fork()):
            try:
                signal.alarm(int(_HANG_S + _HANG_FACTOR * seconds))
                if mutant:
                    _swap_in(mutant, functions)
                for item, following in zip(tests, [*tests[1:], None], strict=True):
                    os.write(writer, f"{item.nodeid}\n".encode())
                    if any(r.failed for r in runtestprotocol(item, log=False, nextitem=following)):
                        os._exit(1)
                os._exit(0)
            finally:
                os._exit(1)
        os.close(writer)
        with os.fdopen(reader) as pipe:
            started = pipe.read().splitlines()
        if not os.waitpid(child, 0)[1]:
            return None
        if not started:
            raise RuntimeError(f"The mutant could not be made: {mutant.name}")
        return started[-1]

    def pytest_runtestloop(self, session):
        def contexts(item):
            definitions = item._fixtureinfo.name2fixturedefs.values()
            return {item.nodeid, *(_fixture_key(own[-1]) for own in definitions)}

        contexts_of = {item: contexts(item) for item in session.items}
        functions = _live_functions()
        sound = set()
        gc.freeze()
        for mutant in self._mutants:
            tests, seconds = self._tests_for(mutant, contexts_of)
            failure = self._first_failure(mutant, tests, seconds, functions) if tests else None
            if failure and failure not in sound:
                alone = [item for item in tests if item.nodeid == failure]
                if self._first_failure(None, alone, seconds, functions):
                    raise RuntimeError(f"{failure} fails without a mistake too.")
                sound.add(failure)
            self._keen[mutant.file, mutant.function].add(failure)
            self._report(mutant, failure)
        return True
