"""The inputs, seeds and versions that give the same results again."""

from doe.document.blocks import MOST_ROWS, Results, Section
from doe.document.exact import Exact
from doe.document.numbers import joined

_DIGITS = 16


def build(results: Results) -> Section:
    section, found = Section("Reproducing this run", in_appendix=True), results.get("provenance")
    if not found:
        return section
    versions = ", ".join(f"{name} {version}" for name, version in found["versions"].items())
    items = [f"Versions: {versions}, on {found['platform']}."]
    seeds = [f"{seed} for {_PURPOSES.get(name, name)}" for name, seed in found["seeds"].items()]
    if seeds:
        items.append(f"Seeds: {joined(seeds, 9)}.")
    if results.get("simulation", {}).get("stopped_by_time_limit"):
        items.append(
            "Some simulations were stopped by the time limit, "
            "so their estimates depend on the machine's speed."
        )
    section.bullets(items)
    inputs = found["inputs"]
    section.table(
        f"The input files, with the first {_DIGITS} digits of their SHA-256 hashes.",
        ["File", "Hash"],
        [
            [x["file"], Exact.of(f"sha256:{x['sha256'][:_DIGITS]}", x["sha256"])]
            for x in inputs[:MOST_ROWS]
        ],
        len(inputs),
    )
    return section


_PURPOSES = {
    "design": "the design",
    "global": "global sensitivity",
    "what_if": "the what-if panel",
}
