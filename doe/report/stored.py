"""Rebuilding a report from a `results.json`, which may be damaged, foreign or too new."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from doe._version import __version__
from doe.campaign.results import FORMAT
from doe.language.errors import DoeError, InputError, Location
from doe.language.files import read_text, shown
from doe.report import folder
from doe.report.earlier import NEEDED_KEYS
from doe.report.origins import origin_of

_AGAIN = "run the campaign again to get a new one"


def rebuild(file: Path, out: Path | None, paper: bool, tell: Callable[[list[str]], None]) -> Path:
    """Write the report of a results file again, and return the folder.

    By default that is the file's own folder. `tell` is given any warnings.
    """
    file = file / "results.json" if file.is_dir() else file
    results, out = _read(file), out or file.parent
    try:
        numbers = {name: "".join(map(str, x)) for name, x in folder.number_files(results).items()}
        drawn = folder.draw(results, paper)
        origin_of(results).seen_from(out)  # so that damage there is found now too
    except (DoeError, ImportError, MemoryError, OSError):
        raise
    except Exception as error:  # a wrong value can upset any part, and in any way
        detail = "a value is not as written"
        if isinstance(error, KeyError):
            detail = f"it has no {error}"
        raise InputError(f"the file is damaged: {detail}", Location(shown(file)), _AGAIN) from error
    target = out / "results.json"
    if target.exists() and target.samefile(file):
        del numbers["results.json"]
    with folder.claimed(out, paper, tell):
        tell(folder.replace_report(out, results, numbers, drawn))
    return out


def _read(file: Path) -> dict[str, Any]:
    where, text = Location(shown(file)), read_text(file, limited=False)
    hint = "give the results.json that doe run wrote"
    foreign = InputError("this is not a results file of doe", where, hint)
    try:
        results = json.loads(text)
    except json.JSONDecodeError as error:
        if not text.lstrip().startswith("{"):
            raise foreign from None
        cause = f"the file is damaged or cut short: {error.msg.lower().removesuffix(' at')}"
        raise InputError(cause, Location(shown(file), error.lineno), _AGAIN) from None
    except (ValueError, RecursionError):
        raise foreign from None
    if not isinstance(results, dict) or type(results.get("format")) is not int:
        raise foreign
    if results["format"] > FORMAT:
        cause = (
            f"these results are in format {results['format']}, and doe {__version__} reads {FORMAT}"
        )
        raise InputError(cause, where, "a newer doe wrote them; upgrade to read them")
    missing = [key for key in NEEDED_KEYS if key not in results]
    if results["format"] < 1 or len(missing) > len(NEEDED_KEYS) / 2:
        raise foreign
    if missing:
        raise InputError(f'the file is damaged: it has no "{missing[0]}"', where, _AGAIN)
    return results
