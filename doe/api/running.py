"""Carrying out a campaign, and the warnings about what it found."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from doe.analyses import running
from doe.analyses.findings import Priority, findings_of
from doe.analyses.fitted_optimum.claims import claims as fitted_claims
from doe.analyses.global_sensitivity import run as global_sensitivity
from doe.analyses.improve import run as improve
from doe.analyses.improve.target import improve_conditions
from doe.analyses.one_at_a_time import run as ranges
from doe.analyses.optimization import run as optimization
from doe.analyses.optimization.claims import claims as optimum_claims
from doe.analyses.sweeps import run as sweeps
from doe.analyses.uncertainty import run as uncertainty
from doe.api.monitor import begin, warn
from doe.api.results import Results
from doe.campaign.campaign import Campaign as Campaign
from doe.campaign.results import compact
from doe.document.variables import Variables
from doe.document.wording import one_of_each
from doe.language.files import recording
from doe.language.source import from_python
from doe.report import stored
from doe.report.folder import claimed, write_report

Source = Path | Mapping[str, Any]
"""A campaign's file, or a dictionary with a file's keys."""

_CAUSES_LISTED = 3
_ALONE = {
    "sweep": sweeps.run,
    "ranges": ranges.run,
    "global": global_sensitivity.run,
    "uncertainty": uncertainty.run,
    "improve": improve.run,
    "optimize": optimization.run,
}


def read_campaign(source: Source, where: str = "campaign", **options: Any) -> Campaign:
    """Read a campaign from a file or a dictionary. Errors call a dictionary `where`."""
    if isinstance(source, Mapping):
        return Campaign(from_python(source, where), **options)
    return Campaign.read(source, **options)


@contextmanager
def opened(source: Source, where: str = "campaign", **options: Any) -> Iterator[Campaign]:
    """Read and check a campaign. Carry it out inside the block, which records the files read."""
    with recording():
        campaign = read_campaign(source, where, **options)
        running.check(campaign)
        yield campaign


def carry_out(
    campaign: Campaign, folder: Path | None, paper: bool, fresh: bool = False, scheduler: Any = None
) -> Results:
    """Run a campaign that is `opened`, and write its report if there is a folder."""
    notes = []
    with claimed(folder, paper, warn):
        progress = begin("starting")
        found = running.run_campaign(campaign, progress, folder, fresh, scheduler)
        results = _with_findings(found)
        if folder:
            progress.begin("report", None)
            notes = write_report(results, folder, paper)
    _warn_about(found, notes)
    return results


@recording()
def run_alone(section: str, keys: Mapping[str, Any]) -> Results:
    """Run the analysis of one section, without the design."""
    campaign = read_campaign(keys, "argument")
    if conditions := improve_conditions(campaign):
        campaign.responses = list({x.measure.value: x.measure for x in conditions}.values())
    found = running.run_alone(campaign, _ALONE[section], begin("starting"))
    results = _with_findings(found)
    _warn_about(found, [])
    return results


def _with_findings(found: dict[str, Any]) -> Results:
    """Add the key "findings". A fault in their wording must not cost hours of solving."""
    results, found["findings"] = Results(found), []
    try:
        found["findings"] += [
            {"text": each.text} for _, each in findings_of(compact(results)).opening
        ]
    except Exception as error:
        note = f"The findings are left out, through a fault in doe: {error!r}. The numbers stand."
        found["notes"].append(note)
    return results


def recommendation(results: Results) -> str:
    """Return the first finding of a search, or "" if there was none."""
    data = compact(results)
    found = optimum_claims(data) or fitted_claims(data)
    text = found[0].finding(Variables(data)).text if found else ""
    if text and data["data"] and findings_of(data).opening[0][1].priority is Priority.WARNING:
        text += " Read the warnings that open the report first."
    return text


def rebuild_report(file: Path, folder: Path | None, paper: bool) -> Path:
    """Write the report of a `results.json` again. Returns the folder."""
    return stored.rebuild(file, folder, paper, warn)


def _warn_about(results: Mapping[str, Any], on_files: list[str]) -> None:
    notes = [*on_files, *results["notes"]]
    notes += (note for each in results.get("effect_details", {}).values() for note in each["notes"])
    if simulated := results.get("simulation"):
        summary = (
            f"{simulated['estimates']:,} values simulated ({simulated['reasons'][0]}); "
            f"{simulated['stopped_by_time_limit']:,} stopped by the time limit"
        )
        warn([summary], "simulated")
        details = results.get("sensitivity_details", {}).values()
        notes += one_of_each(simulated["cautions"])
        notes += (each["notes"][-1] for each in details if each.get("within_noise"))
    warn(notes)
    warn(f"left out. {each['what']}: {each['reason']}" for each in results["omitted"])
    if results["evaluations"]["failed"]:
        tables = [results.get("runs", []), *(sweep["runs"] for sweep in results.get("sweeps", []))]
        causes = Counter(run["error"] for runs in tables for run in runs if run["error"])
        if (search := results.get("optimum", {}).get("search")) and search["unknown"]:
            causes[search["cause"]] += search["unknown"]
        commonest = causes.most_common(_CAUSES_LISTED)
        warn((f"{count:,} × {cause}" for cause, count in commonest), "failed")
