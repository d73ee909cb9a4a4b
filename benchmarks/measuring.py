"""Timing calls and whole processes. The peak memory of a process needs a POSIX system."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[1]
MODELS = ROOT / "benchmarks/models"

# Through a fresh interpreter, since a forked child would start with this one's memory.
_WATCHER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
output = subprocess.run(sys.argv[1:], check=True, stdout=subprocess.PIPE, text=True).stdout
seconds = time.perf_counter() - start
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([seconds, used.ru_maxrss, output, used.ru_utime + used.ru_stime]))
"""


class Timed(NamedTuple):
    seconds: float
    result: Any
    megabytes: float | None = None
    cpu_seconds: float | None = None

    def __str__(self):
        spent = f"{self.seconds:.3g} s" if self.seconds >= 0.1 else f"{1e3 * self.seconds:.3g} ms"
        return spent + ("" if self.megabytes is None else f", {self.megabytes:,.0f} MB")


def timed_process(*arguments, repeats=3, **environment):
    """The fastest of some Python processes, with what it printed."""
    command = [sys.executable, "-c", _WATCHER, sys.executable, *map(str, arguments)]
    runs = []
    for _ in range(repeats):
        done = subprocess.run(
            command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True
        )
        if done.returncode:
            raise RuntimeError(f"{arguments} failed:\n{done.stderr}")
        seconds, peak, output, cpu = json.loads(done.stdout)
        runs.append(
            Timed(seconds, output, peak / (2**20 if sys.platform == "darwin" else 2**10), cpu)
        )
    return min(runs)


def timed_call(function, repeats=5):
    """The fastest of some calls, after one to warm up."""
    result, seconds = function(), []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        seconds.append(time.perf_counter() - start)
    return Timed(min(seconds), result)


def timed_in_turns(*functions, rounds=20):
    """Calls of milliseconds take turns, or a slow second of the machine would hit only one."""
    found = [[timed_call(function, 3) for function in functions] for _ in range(rounds)]
    return [min(each, key=lambda timed: timed.seconds) for each in zip(*found, strict=True)]


def heading(*columns):
    print()
    cells(*columns)
    print("|---" * len(columns) + "|")


def cells(*values):
    print("| " + " | ".join(map(str, values)) + " |", flush=True)


def chosen(parts):
    """Those that the command line names, or all."""
    names = sys.argv[1:] or list(parts)
    if not set(names) <= parts.keys():
        sys.exit(f"the parts are: {', '.join(parts)}")
    print(f"{os.cpu_count()} cores, Python {sys.version.split()[0]}")
    return [parts[name] for name in names]
