"""Stiff chains at a time t: beside Storm, and beside the long run of the same model.

usage: stiff.py [PART..]     storm, tiers-small, tiers-large, crews
"""

import json
import os
from functools import partial

from measuring import ROOT, cells, chosen, heading, timed_process

REACH = ROOT / "tests/data/field/reach"
ASKED = {
    "tiers-small": ["eval availability(1 y)", "sensitivity availability(1 y)", "eval life(0.1)"],
    "tiers-large": [
        "eval unavailability(1 y)",
        "sensitivity unavailability(1 y)",
        "eval life(0.1)",
    ],
    "crews": ["eval unavailability(1 y)", "sensitivity unavailability(1 y)"],
}


def by_cpu_time(*arguments):
    """One process on one thread."""
    before = sum(os.times()[2:4])
    run = timed_process(*arguments, repeats=1, OMP_NUM_THREADS="1")
    return run._replace(seconds=sum(os.times()[2:4]) - before)


def asked(model, work):
    command, measure = work.split(" ", 1)
    return by_cpu_time("-m", "doe", command, REACH / f"{model}.toml", measure, "--json")


def compared(work, ours, baseline, theirs):
    cells(work, ours, f"{baseline}: {theirs}", f"{ours.seconds / theirs.seconds:.2g}")


def storm():
    ours = min(asked("tiers-small", "eval unreliability(1 y)") for _ in range(3))
    theirs = by_cpu_time(ROOT / "benchmarks/others/storm_tiers.py")
    value = json.loads(ours.result)["measures"]["unreliability(1 y)"]["value"]
    apart = f"Storm, which differs by {abs(value / float(theirs.result) - 1):.0e}"
    compared("`tiers-small`, `eval unreliability(1 y)`", ours, apart, theirs)


def alone(model):
    long_run = min(asked(model, "eval unavailability") for _ in range(2))
    for work in ASKED[model]:
        compared(f"`{model}`, `{work}`", asked(model, work), "The long run", long_run)


if __name__ == "__main__":
    parts = chosen({"storm": storm} | {model: partial(alone, model) for model in ASKED})
    heading("Work", "CPU time and memory", "Baseline", "Times the baseline")
    for part in parts:
        part()
