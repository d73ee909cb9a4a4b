"""What it takes to get the same results again: inputs, options, seeds and versions."""

import functools
import platform
from contextlib import suppress
from importlib import metadata

from doe._version import __version__
from doe.analyses.analysis import Analysis
from doe.campaign.records import Record
from doe.campaign.study import Study
from doe.language import files

_LIBRARIES = ("numpy", "scipy", "numba", "oxidd", "pydoe", "SALib", "statsmodels", "pandas")


def provenance(study: Study, analyses: list[Analysis]) -> Record:
    """Return the provenance. It holds no time, so two runs can be compared byte for byte."""
    campaign, results = study.campaign, study.results
    sections, seeds = campaign.sections, {}
    design = sections.design
    if design and (design.seed is not None or design.randomize or _is_sampled(study)):
        seeds["design"] = design.seed or 0
    if "simulation" in results or "cross_check" in results:
        seeds["simulation"] = campaign.options.seed
    for analysis in analyses:
        seeds |= analysis.seeds(study)
    return {
        "inputs": [{"file": name, "sha256": digest} for name, digest in files.recorded().items()],
        "options": {
            key: getattr(campaign.options, key) for key in ("method", "precision", "time_limit")
        },
        "seeds": seeds,
        "versions": dict(_versions()),
        "platform": f"{platform.system()} {platform.machine()}",
    }


def _is_sampled(study: Study) -> bool:
    return study.results.get("design", {}).get("kind") in ("latin-hypercube", "sobol", "optimal")


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"doe": __version__, "Python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
