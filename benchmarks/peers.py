"""doe beside Storm, RePyability and pydoe, and on its largest jobs, with the answers compared.

usage: peers.py [PART..]     sweep, kanban, plant, curve, kanban5, optimal, sobol, units, first-run
"""

import itertools
import json
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np
from measuring import MODELS, cells, chosen, heading, timed_call, timed_in_turns, timed_process
from others import uav

import doe

COUPLED, KANBAN, PLANT = (MODELS / f"{name}.toml" for name in ("uav-coupled", "kanban", "plant"))
STORM_KANBAN = Path(__file__).parent / "others/storm_kanban.py"
KANBAN_4 = 0.275889753105086
"""By Gauss-Seidel, run until no probability changed by 1e-15."""


def apart(found, expected):
    """The largest relative difference."""
    return f"{np.abs(np.asarray(found) / expected - 1).max():.0e}"


def compared(work, ours, peer, theirs, target, answers):
    ratio = f"{theirs.seconds / ours.seconds:.3g} times as fast"
    if ours.megabytes:
        shares = ours.seconds / theirs.seconds, ours.megabytes / theirs.megabytes
        ratio = "{:.2f} of its time, {:.2f} of its memory".format(*shares)
    cells(work, ours, f"{peer}: {theirs}", ratio, target, answers)


def evaluated(model, measure, *options, repeats=3):
    """A whole `doe eval` process."""
    run = timed_process("-m", "doe", "eval", model, measure, *options, "--json", repeats=repeats)
    return run._replace(result=json.loads(run.result)["measures"][measure]["value"])


def coupled_sweeps(**options):
    """Two functions that solve the same 1,024 points: ours, and Storm's."""
    from others import storm_uav

    means = np.array(list(itertools.product((0.5, 1.5), repeat=10))) * list(uav.MEANS.values())
    model, storm = doe.load(COUPLED), storm_uav.sweep()
    points = dict(zip(uav.MEANS, means.T, strict=True))
    name = "unavailability"
    return lambda: model.evaluate(name, points, **options)[name], lambda: storm(means)


def sweep():
    ours, theirs = map(timed_call, coupled_sweeps(), (10, 3))
    answers = f"differ by {apart(ours.result, theirs.result)}"
    compared("`uav-coupled`, 1,024 points", ours, "Storm", theirs, "10 (aim 50)", answers)


def kanban():
    ours = evaluated(KANBAN, "throughput(enter)", repeats=4)
    theirs = timed_process(STORM_KANBAN, 4)
    answers = (
        f"errors: {apart(ours.result, KANBAN_4)}, Storm {apart(float(theirs.result), KANBAN_4)}"
    )
    compared("`kanban`, N = 4", ours, "Storm", theirs, "0.5, 0.6 (aim 0.25, 0.4)", answers)


def kanban5():
    ours = evaluated(KANBAN, "throughput(enter)", "--set", "N=5", repeats=1)
    theirs = timed_process(STORM_KANBAN, 5, repeats=1)
    answers = f"differ by {apart(ours.result, float(theirs.result))}"
    compared("`kanban`, N = 5", ours, "Storm", theirs, "60 s, 2 GB", answers)


def plant():
    from others.repyability_plant import diagram

    model, peer, measure = doe.load(PLANT), diagram(PLANT), "unreliability(t)"
    times, target = np.linspace(1, 1000, 1000), "5 (aim 25)"
    ours, theirs = timed_in_turns(
        lambda: model.evaluate(measure, {"t": times}), lambda: peer.ff(times)
    )
    answers = f"differ by {apart(ours.result[measure], theirs.result)}"
    compared("`plant`, 1,000 times", ours, "RePyability", theirs, target, answers)
    ours, theirs = timed_in_turns(
        lambda: model.importance(measure, {"t": times}, by="birnbaum"),
        lambda: peer.birnbaum_importance(times),
    )
    answers = f"differ by {apart(ours.result.T, [theirs.result[name] for name in ours.result])}"
    compared("`plant`, all Birnbaum values", ours, "RePyability", theirs, target, answers)


def curve():
    from others import storm_uav

    step, count, measure = 87.6, 100, "unavailability(t)"
    model, times = doe.load(COUPLED), step * np.arange(1, count + 1)
    exact = uav.unavailability(step, count)
    ours = timed_call(lambda: model.evaluate(measure, {"t": times})[measure])
    plain, stepwise = storm_uav.curves(step, count)
    for peer, theirs in (
        ("Storm, step by step", timed_call(stepwise)),
        ("Storm, a query a time", timed_call(plain, 1)),
    ):
        answers = f"errors: {apart(ours.result, exact)}, Storm {apart(theirs.result, exact)}"
        compared("`uav-coupled` at 100 times", ours, peer, theirs, "1 (aim 5)", answers)


def optimal():
    import pydoe

    def efficiency(runs):
        x = np.column_stack([np.ones(len(runs)), runs])
        pairs = itertools.combinations_with_replacement(range(x.shape[1]), 2)
        matrix = np.column_stack([x[:, i] * x[:, j] for i, j in pairs])
        return 100 * np.linalg.det(matrix.T @ matrix / len(runs)) ** (1 / matrix.shape[1])

    factors = {name: [-1, 1] for name in "abcde"}
    design = {"kind": "optimal", "runs": 26, "terms": "quadratic"}
    campaign = {"responses": "y", "factors": factors, "design": design}
    grid = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=5)))
    ours = timed_call(lambda: doe.design(campaign)[list(factors)].to_numpy(), 3)
    theirs = timed_call(lambda: pydoe.optimal_design(grid, 26, 2, "D", "fedorov")[0], 1)
    answers = f"D-efficiency {efficiency(ours.result):.2f}%, pydoe {efficiency(theirs.result):.2f}%"
    compared("D-optimal quadratic, 5 factors, 26 runs", ours, "pydoe", theirs, "48%, 5 s", answers)


def sobol():
    with tempfile.TemporaryDirectory() as scratch:
        campaign, out = Path(scratch) / "sobol.toml", Path(scratch) / "report"
        campaign.write_text(
            f"model = '{COUPLED}'\nresponses = ['unavailability']\nfactors = '±50%'\n"
            "[global]\nmethod = 'sobol'\nsamples = 4546\n",  # of 22 points each
            encoding="utf-8",
        )
        ours = timed_process("-m", "doe", "run", campaign, "--out", out, repeats=1)
        results = json.loads((out / "results.json").read_text(encoding="utf-8"))
    details = results["global_details"]["unavailability"]["sobol"]
    work = f"Sobol on `uav-coupled`, {details['points']:,} points, with reports"
    cells(work, ours, "", "", "30 s, 1 GB", f"intervals within ±{details['widest_interval']:.2g}")


def units():
    for kind, spread, setting in (
        ("identical", 0, "failure_rate=0.001"),
        ("different", Fraction(1, 10), "spread=0.1"),
    ):
        ours = evaluated(MODELS / "units.toml", "unavailability", "--set", setting)
        few = [1, 0, 0, 0]  # the exact chances that 0 to 3 units are down
        for unit in range(1, 61):
            rate = Fraction(1, 1000) * (1 + spread * unit)
            down = rate / (rate + Fraction(1, 2))
            few = [x * (1 - down) + fewer * down for x, fewer in zip(few, [0, *few], strict=False)]
        answers = f"error: {apart(ours.result, float(1 - sum(few)))}"
        cells(f"57 of 60 {kind} units", ours, "", "", "2 s", answers)


def first_run():
    """Each family of kernels, in a process that finds nothing compiled, and then in the next."""
    times = "{'t': range(1, 1001)}"
    jobs = {
        "`plant`, curve and Birnbaum values, twice": f"m = doe.load('{PLANT}')\nfor _ in 1, 2: "
        f"m.evaluate('unreliability(t)', {times}); "
        f"m.importance('unreliability(t)', {times}, by='birnbaum')",
        "`uav-coupled`, 10,000 points": f"doe.load('{COUPLED}')"
        ".evaluate('unavailability', {'UAV_MTTF': range(10_000, 20_000)})",
        "`kanban`, N = 4": f"doe.load('{KANBAN}').evaluate('throughput(enter)')",
        "`uav-coupled`, simulated": f"doe.load('{COUPLED}')"
        ".evaluate('unavailability', method='simulation', precision=0.05)",
    }
    heading("Job", "First run", "Later runs", "Kernels compiled")
    for name, script in jobs.items():
        with tempfile.TemporaryDirectory() as cache:
            first, later = (
                timed_process("-c", f"import doe\n{script}", repeats=1, NUMBA_CACHE_DIR=cache)
                for _ in range(2)
            )
            kernels = sorted(path.name.partition("-")[0] for path in Path(cache).rglob("*.nbi"))
        cells(name, first, later, ", ".join(f"`{kernel}`" for kernel in kernels))


if __name__ == "__main__":
    known = [sweep, kanban, plant, curve, kanban5, optimal, sobol, units, first_run]
    parts = chosen({part.__name__.replace("_", "-"): part for part in known})
    if parts != [first_run]:
        heading("Work", "doe", "Peer", "Ratio", "Target", "Answers, relatively")
    for part in sorted(parts, key=known.index):
        part()
