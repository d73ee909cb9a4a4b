"""Times the optimum within a budget, and the front, over 46,656 designs.

Exits with 1 if one takes over a minute of CPU time.
"""

import sys
import tempfile
import time
import tomllib
from pathlib import Path

import doe

ROOT = Path(__file__).parents[1]
TARGET = 60


def main():
    path = ROOT / "campaigns/best-redundancy.toml"
    campaign = tomllib.loads(path.read_text("utf-8"))
    campaign["model"] = path.parent / campaign["model"]
    questions = {
        "The optimum of 46,656 designs, within a budget": campaign["optimize"],
        "Their front": {"minimize": ["downtime", "cost"]},
    }
    print("| Work | Measured | Target |\n|---|---|---|")
    times = []
    for name, question in questions.items():
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            assert doe.run(campaign | {"optimize": question}, out=folder).optimum["proven"]
            times.append(time.process_time() - start)
        print(f"| {name} | {times[-1]:.1f} s of CPU time | {TARGET} s |", flush=True)
    return "a target is missed" if max(times) > TARGET else 0


if __name__ == "__main__":
    sys.exit(main())
