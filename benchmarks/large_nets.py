"""In CPU time on one thread: nets beside Storm, many structures, and the refusal of huge nets.

Set DOE_RELEASE to the folder of an earlier release to run the last two there too.
"""

import os
import tempfile
import time
from pathlib import Path

from measuring import ROOT, cells, chosen, heading, timed_process
from peers import KANBAN, STORM_KANBAN, coupled_sweeps

_REFUSED = """
import doe, sys
try:
    doe.load(sys.argv[1]).evaluate(sys.argv[2], {"N": int(sys.argv[3])}, jobs=1)
except doe.SolveError:
    sys.exit()
sys.exit("it was solved")
"""
_QUEUE = """kind = "spn"
parameters = { N = 1 }
places = { waiting = "N" }
transitions.arrives = { to = "waiting", rate = 1 }
transitions.served = { from = "waiting", rate = 2 }
"""


def process(*arguments, source=ROOT, repeats=1):
    """The run with the least CPU time. Without -P, the working folder would come first."""
    options = {"repeats": 1, "PYTHONPATH": str(source), "OMP_NUM_THREADS": "1"}
    runs = [timed_process("-P", *arguments, **options) for _ in range(repeats)]
    return min(run._replace(seconds=run.cpu_seconds) for run in runs)


def beside_the_release(work, *arguments):
    ours, release = process(*arguments), os.environ.get("DOE_RELEASE")
    theirs = release and process(*arguments, source=release)
    share = theirs and f"{ours.seconds / theirs.seconds:.2f} of its time"
    cells(work, ours, f"The release: {theirs}" if theirs else "", share or "")


def sweep():
    def seconds(function):
        start = time.process_time()
        function()
        return time.process_time() - start

    ours, theirs = coupled_sweeps(jobs=1)
    rounds = [(min(seconds(ours) for _ in range(5)), seconds(theirs)) for _ in range(3)]
    own, storm = map(min, zip(*rounds, strict=True))
    ratio = f"{storm / own:.0f} times as fast"
    cells("`uav-coupled`, 1,024 points", f"{1e3 * own:.3g} ms", f"Storm: {storm:.3g} s", ratio)


def kanban():
    ours = process("-m", "doe", "eval", KANBAN, "throughput(enter)", "--jobs=1", repeats=3)
    theirs = process(STORM_KANBAN, 4, repeats=2)
    shares = ours.seconds / theirs.seconds, ours.megabytes / theirs.megabytes
    ratio = "{:.2f} of its time, {:.2f} of its memory".format(*shares)
    cells("`kanban`, N = 4", ours, f"Storm: {theirs}", ratio)


def options():
    campaign = ROOT / "tests/data/field/budget/options.toml"
    with tempfile.TemporaryDirectory() as out:
        run = "-m", "doe", "run", campaign, "--out", out, "--fresh", "--jobs=1"
        beside_the_release("`budget/options.toml`, 729 structures", *run)


def refusals():
    with tempfile.TemporaryDirectory() as scratch:
        queue = Path(scratch) / "queue.toml"
        queue.write_text(_QUEUE, encoding="utf-8")
        beside_the_release("Refusing an unbounded queue", "-c", _REFUSED, queue, "E{#waiting}", 0)
    asked = KANBAN, "throughput(enter)", 30
    beside_the_release("Refusing `kanban`, N = 30", "-c", _REFUSED, *asked)


if __name__ == "__main__":
    parts = chosen({part.__name__: part for part in (sweep, kanban, options, refusals)})
    heading("Work", "doe", "Beside", "Ratio")
    for part in parts:
        part()
