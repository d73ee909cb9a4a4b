"""The commands on a campaign."""

from collections import Counter
from pathlib import Path

from doe.campaign.campaign import Campaign
from doe.campaign.results import to_json
from doe.campaign.run import check, run_campaign
from doe.cli.progress import watching
from doe.cli.terminal import out, say, warn
from doe.designs.design import Design
from doe.report.folder import prepare, write_report
from doe.report.tables import to_csv

_CAUSES_LISTED, _ALIASES_LISTED = 3, 40


def run(file: Path, folder: Path | None) -> int:
    return report_on(Campaign.read(file), folder)


def report_on(campaign: Campaign, folder: Path | None) -> int:
    """Returns the exit status."""
    folder = folder or Path("reports") / campaign.name
    check(campaign)
    prepare(folder)
    say(f"design   {headline(campaign.design)}")
    with watching() as observer:
        results = run_campaign(campaign, observer)
        observer.begin("report", None)
        write_report(results, folder)
    warn(
        [
            *results["notes"],
            *(f"left out. {each['what']}: {each['reason']}" for each in results["omitted"]),
        ]
    )
    counts = results["evaluations"]
    say(f"done     {counts['computed']:,} solved, {counts['failed']:,} failed")
    runs = [
        *results["runs"],
        *(run for sweep in results.get("sweeps", []) for run in sweep["runs"]),
    ]
    for cause, count in Counter(run["error"] for run in runs if run["error"]).most_common(
        _CAUSES_LISTED
    ):
        say(f"failed   {count:,} × {cause}")
    out(f"report   {folder / 'report.html'}\n         {folder / 'report.pdf'}")
    return int(counts["failed"] > 0)


def design(file: Path, as_json: bool) -> None:
    campaign = Campaign.read(file)
    summary = campaign.design.summary()
    for line in advice(campaign.design):
        say(line)
    warn(campaign.notes + summary["notes"])
    if as_json:
        out(to_json(summary))
    else:
        columns = campaign.design.columns()
        out(to_csv(list(columns), zip(*columns.values(), strict=True)).rstrip("\n"))


def headline(design: Design) -> str:
    return f"{design.label}, {len(design.runs):,} run{'s' * (len(design.runs) > 1)}"


def advice(design: Design) -> list[str]:
    summary = design.summary()
    lines = [f"design   {headline(design)}"]
    lines += [f"defines  {generator}" for generator in summary["generators"][:_ALIASES_LISTED]]
    lines += [
        f"aliases  {' = '.join(chain[:8])}{' = ..' * (len(chain) > 8)}"
        for chain in summary["aliases"][:_ALIASES_LISTED]
    ]
    if summary["resolution"] and not summary["aliases"]:
        lines.append("aliases  none among main effects and two-factor interactions")
    if max(len(summary["aliases"]), len(summary["generators"])) > _ALIASES_LISTED:
        lines.append("         doe design --json lists them all")
    return lines
