"""Records the roles that the columns were given when the table was read."""

from doe.analyses.analysis import Analysis
from doe.analyses.columns.result import Column, Result, SplitPlot
from doe.campaign.study import Study


def run(study: Study) -> Result | None:
    if (measured := study.campaign.measured) is None:
        return None
    columns = [
        Column(name=name, role=role.kind, reason=role.reason, otherwise=role.otherwise)
        for name, role in measured.columns.items()
    ]
    signs = measured.split_plot
    return Result(columns=columns, split_plot=SplitPlot(**signs._asdict()) if signs else None)


ANALYSIS = Analysis(run)
