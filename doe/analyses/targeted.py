"""The measures that the target of [improve] bounds, for the analyses that put those first."""

from doe.document.blocks import Results


def targeted_measures(results: Results) -> dict[str, str | None]:
    """Return whether "more" or "less" of each is better. One with two ends has neither."""
    improve = results.get("improve") or {}
    found: dict[str, str | None] = {}
    for each in improve.get("conditions") or filter(None, [improve]):
        measure, better = each["measure"], each["better"]
        found[measure] = better if found.get(measure, better) == better else None
    return found
