"""The waits of every day, in CPU time: the first simulation, and a small campaign.

Set DOE_RELEASE to the folder of an earlier release to run the same work there too.
"""

import os
import tempfile

from measuring import ROOT, cells, chosen, heading, timed_process

_COMMAND = """
import os, sys, time
os.chdir(sys.argv[1])
sys.path.insert(0, sys.argv.pop(1))
from doe.cli.main import main
try:
    main()
finally:
    print(time.process_time())
"""


def cpu_seconds(source, arguments, repeats):
    """The least of some runs, each with an empty folder for its output and for compiled kernels."""
    found = []
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as empty:
            words = arguments(empty)
            run = timed_process("-c", _COMMAND, source, *words, repeats=1, NUMBA_CACHE_DIR=empty)
        found.append(float(run.result.split()[-1]))
    return min(found)


def row(name, arguments, repeats):
    ours, release = cpu_seconds(ROOT, arguments, repeats), os.environ.get("DOE_RELEASE")
    share = f"{ours / cpu_seconds(release, arguments, repeats):.2f}" if release else ""
    cells(name, f"{ours:.1f} s", share)


def simulation():
    words = ["eval", "models/uav-base.toml", "unavailability", "--method=simulation"]
    row("The first simulation after installing", lambda _: words, 1)


def screening():
    words = ["run", "campaigns/uav-screening.toml", "--out"]
    row("`doe run` of `uav-screening`", lambda folder: [*words, folder], 3)


if __name__ == "__main__":
    parts = chosen({"simulation": simulation, "screening": screening})
    heading("Work", "CPU time", "Share of the release's")
    for part in parts:
        part()
