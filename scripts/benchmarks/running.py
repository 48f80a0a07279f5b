"""Start processes, measure them, and check their answers. A run is made once in each turn."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

import cases

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
GIGABYTES_PER_MB = 2**20 / 1e9
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SOLVING = ("data", "right_hand_side", "assembly", "solve", "estimate")


class RunError(Exception):
    """A process ended badly."""


class Check(NamedTuple):
    name: str
    error: float
    limit: float


@dataclass(frozen=True)
class Run:
    seconds: float
    memory: float = 0.0  # gigabytes, over all ranks
    facts: dict = field(default_factory=dict)
    checks: tuple[Check, ...] = ()

    @property
    def solving(self):
        """The seconds in the solver's phases: without start-up, evaluation and output."""
        return sum(self.facts["seconds"].get(phase, 0) for phase in _SOLVING)

    def checked(self, name, error, limit):
        return replace(self, checks=(*self.checks, Check(name, float(error), limit)))


def execute(command, folder, environment):
    """A process's seconds and peak memory, and its standard output."""
    command = [str(word) for word in command]
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        start = perf_counter()
        try:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=os.environ | environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
            )
        except OSError as error:
            raise RunError(f"{command[0]} did not start: {error.strerror}") from None
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = perf_counter() - start, os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode:
            ending = f"ended with status {process.returncode}"
            raise RunError(f"{' '.join(command)}\n{ending}:\n{errors.read()[-2000:]}")
        unit = 1 if sys.platform == "darwin" else 1024
        return Run(seconds, usage.ru_maxrss * unit / 1e9), output.read()


class Bench:
    """The options, a scratch folder, and the runs so far."""

    def __init__(self, options, folder):
        self.options, self.folder, self._runs, self._files = options, folder, {}, {}
        self.ranks = self.size(2, 1)

    def size(self, real, stand_in):
        return stand_in if self.options.quick else real

    def warm_up(self):
        """Compile the kernels if need be, and bring the files into the system's cache."""
        self.solve(cases.SMALLEST[2], 1, ONE_THREAD)

    def solve(self, case, ranks=None, environment=None, turn=0):
        """`petscbem solve`, as a user runs it."""
        words = ["solve", self._file(case), "--json"]
        return _checked(self._run(words, ranks, environment, turn), case)

    def inside(self, task, case, *extra, ranks=None, environment=None):
        """One of the measurements in inside.py, which need the Python interface."""
        words = ["python", HERE / "inside.py", task, self._file(case), *map(json.dumps, extra)]
        return _checked(self._run(words, ranks, environment), case)

    def _file(self, case):
        if isinstance(case.tables, Path):
            return case.tables
        text = cases.toml(case.tables)
        if text not in self._files:
            self._files[text] = self.folder / f"case-{len(self._files)}.toml"
            self._files[text].write_text(text)
        return self._files[text]

    def _run(self, words, ranks, environment, turn=0):
        command = (ROOT / "scripts" / "run", "-n", ranks or self.ranks, *words)
        key = (command, str(environment), turn)
        if key not in self._runs:
            run, output = execute(command, self.folder, environment or {})
            facts = json.loads(output)
            # The system knows only the largest process; the ranks know their own peaks.
            memory = max(run.memory, sum(facts["peak_memory_mb"]) * GIGABYTES_PER_MB)
            self._runs[key] = Run(run.seconds, memory, facts)
        return self._runs[key]


def _checked(run, case):
    if run.facts.get("converged") is False:
        raise RunError(f"the solver fell short on {case.tables}")
    for name, (error_of, limit) in case.checks.items():
        run = run.checked(name, error_of(run.facts), limit)
    return run
