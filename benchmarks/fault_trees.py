"""The public fault trees in DOE_PUBLIC_FILES.

usage: fault_trees.py [PART..]     scram (which needs that program on the path), rank
"""

import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from xml.etree import ElementTree

from measuring import cells, chosen, heading, timed_process

import doe

TREES = "chinese baobab1 das9201 das9204 das9209 das9601 edf9201 isp9605 edfpa14b edf9203 cea9601"
PLANT = "pwr_FRI-MCR"
PLANT_TOPS = "FT62 FT83.TOP G286 FT104 FT106.TOP G290 FT149 FT169 FT222"


def public(name):
    return Path(os.environ["DOE_PUBLIC_FILES"]).resolve() / "open-psa" / f"{name}.xml"


def by_us(name):
    """The CPU time to read a file and to find each top event and importance, and the former."""
    path, start, tops = public(name), time.process_time(), []
    for each in [f"{path}#{top}" for top in PLANT_TOPS.split()] if name == PLANT else [path]:
        model = doe.load(each)
        tops.append(model.evaluate("top_event")["top_event"].iloc[0])
        model.importance()
    return time.process_time() - start, tops


def by_scram(name, folder):
    """The same from SCRAM. It is spared the event trees, and all cut sets of over one event."""
    tree, given, report = ElementTree.parse(public(name)), folder / "in.xml", folder / "out.xml"
    for each in [*tree.findall("define-initiating-event"), *tree.findall("define-event-tree")]:
        tree.getroot().remove(each)
    tree.write(given)
    options = ["--bdd", "--probability", "1", "--importance", "1", "--limit-order", "1"]
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(["scram", *options, given, "-o", report], check=True)
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    results = ElementTree.parse(report).iter("sum-of-products")
    return seconds, [float(each.get("probability")) for each in results]


def scram():
    if not shutil.which("scram"):
        return print("the comparison needs the program scram", file=sys.stderr)
    warnings.simplefilter("ignore", doe.DoeWarning)
    heading("Tree", "Largest top event", "doe", "SCRAM", "The same to 6 digits")
    with tempfile.TemporaryDirectory() as folder:
        by_us("theatre")
        start_up, ours, theirs = by_scram("theatre", Path(folder))[0], [], []
        for name in [*TREES.split(), PLANT]:
            (seconds, tops), (peer, expected) = by_us(name), by_scram(name, Path(folder))
            ours.append(seconds)
            theirs.append(max(0, peer - start_up))
            same = sorted(float(f"{top:.6g}") for top in tops) == sorted(expected)
            cells(f"`{name}`", f"{max(tops):.6g}", f"{seconds:.2f} s", f"{theirs[-1]:.2f} s", same)
    return cells("All", "", f"{sum(ours):.2f} s", f"{sum(theirs):.2f} s", "")


def rank():
    heading("Tree", "Events", "Top event", "`doe rank`", "Times reading it")
    for name in TREES.split():
        ranked = timed_process("-m", "doe", "rank", public(name), "--json")
        read = timed_process("-c", "import sys, doe; doe.load(sys.argv[1])", public(name))
        found, ratio = json.loads(ranked.result), ranked.seconds / read.seconds
        cells(
            f"`{name}`", len(found["components"]), f"{found['value']:.6g}", ranked, f"{ratio:.1f}"
        )


if __name__ == "__main__":
    if os.environ.get("DOE_PUBLIC_FILES"):
        for part in chosen({"scram": scram, "rank": rank}):
            part()
    else:
        print("the fault trees need DOE_PUBLIC_FILES", file=sys.stderr)
