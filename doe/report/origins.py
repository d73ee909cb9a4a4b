"""Which input a folder's files were made from, so that those of another are never replaced."""

from __future__ import annotations

import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from doe.document.blocks import Results
from doe.language.encoding import native
from doe.report.files import digest_of

RECORD = ".origins"


@dataclass(frozen=True)
class Origin:
    """The input that some files were made from."""

    name: str
    """The file as the user gave it. Empty for an input that was built in Python."""
    part: str = ""
    """The sheet of a workbook, or one model of several."""
    digests: list[str] = field(default_factory=list)
    """The digests of all the files that were read."""
    places: list[str] = field(default_factory=list)
    """The file's full path and, within a project that may be moved, its path from the folder.

    They are kept as digests, since reports are passed on.
    """

    def __str__(self) -> str:
        return (self.name or "an input from Python") + (f" ({self.part})" if self.part else "")

    def seen_from(self, folder: Path) -> Origin:
        """Return the origin with its places. Its name is relative to the working folder."""
        if not self.name:
            return self
        places = [os.path.realpath(native(Path(self.name)))]
        if is_below_here(folder):
            with suppress(ValueError):  # on another drive
                places.append(os.path.relpath(places[0], os.path.realpath(folder)))
        return replace(self, places=[digest_of(os.fsencode(os.path.normcase(x))) for x in places])

    def is_same_as(self, other: Origin) -> bool:
        """Return whether both are one file, perhaps edited since, or have the same content."""
        return self.part == other.part and (
            not (self.name or other.name)
            or bool(set(self.places) & set(other.places))
            or (bool(self.digests) and self.digests == other.digests)
        )


def is_below_here(folder: Path) -> bool:
    return Path.cwd().resolve() in folder.resolve().parents


def origin_of(results: Results) -> Origin:
    """Return the origin of results: the campaign's file, or else the model's or the table's."""
    inputs = {x["file"]: x["sha256"] for x in results.get("provenance", {}).get("inputs", [])}
    digests = sorted(inputs.values())
    if results.get("campaign"):
        return Origin(results["campaign"], "", digests)
    if results.get("model"):
        return of_model(results["model"]["file"], digests)
    table = results["data"] if results.get("data") in inputs else ""
    return Origin(table, results.get("sheet", ""), digests)


def of_model(address: str, digests: list[str]) -> Origin:
    """Return the origin of files about a model, whose address may be `project.mry#Name`."""
    from doe.formats.model_file import file_and_model

    path, name = file_and_model(Path(address))
    return Origin(str(path), name or "", digests)


def recorded(folder: Path) -> dict[str, Origin]:
    """Return the origin of each file in a folder, by name. A damaged record counts as none."""
    with suppress(OSError, ValueError, TypeError, AttributeError):
        entries = json.loads((folder / RECORD).read_bytes())
        return {name: Origin(**entry) for name, entry in entries.items()}
    return {}


def record_text(origins: dict[str, Origin]) -> str:
    return json.dumps({name: asdict(origin) for name, origin in origins.items()}, indent=1)
