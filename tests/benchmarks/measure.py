"""Clocks and memory gauges."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from statistics import median


@dataclass(frozen=True)
class Cost:
    """Seconds on the clock and of processor time; peak megabytes of a whole process."""

    wall: float
    cpu: float
    megabytes: float = float("nan")
    output: str = ""


def typical(costs):
    fields = ("wall", "cpu", "megabytes")
    return Cost(*(median(getattr(c, name) for c in costs) for name in fields), costs[-1].output)


def warm(work_fn, repeats=5):
    """The median cost of `work_fn(seed)`, after one call that is not counted."""
    work_fn(0)
    costs = []
    for seed in range(1, repeats + 1):
        wall, cpu = time.perf_counter(), time.process_time()
        work_fn(seed)
        costs.append(Cost(time.perf_counter() - wall, time.process_time() - cpu))
    return typical(costs)


#: Linux counts a parent's memory in its child's peak, so a small process stands between them.
_GAUGE = """
import resource, subprocess, sys, time
start = time.perf_counter()
code = subprocess.call(sys.argv[1:])
used = resource.getrusage(resource.RUSAGE_CHILDREN)
megabytes = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, megabytes)
sys.exit(code)
"""


def process(*command, repeats=1, **environment):
    """The median cost of a command, run in an empty folder. It needs Linux or macOS."""
    paths = [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths)} | environment
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    costs = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as folder:
            done = subprocess.run(
                [sys.executable, "-c", _GAUGE, *map(str, command)],
                capture_output=True, text=True, cwd=folder, env=environment, check=False,
            )  # fmt: skip
        if done.returncode:
            raise RuntimeError(done.stderr)
        output, _, figures = done.stdout.rstrip().rpartition("\n")
        costs.append(Cost(*map(float, figures.split()), output))
    return typical(costs)


def python(*arguments, **options):
    return process(sys.executable, *arguments, **options)
