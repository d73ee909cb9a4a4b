"""The studies that come with doe, found from their files."""

import posixpath
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from doe.language.errors import unknown

DEFAULT = "uav-screening"

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the folders inside the package (see pyproject.toml); a clone has them beside it.
_ROOT = _PACKAGE / "_studies" if (_PACKAGE / "_studies").is_dir() else _PACKAGE.parent


def titles() -> dict[str, str]:
    """Return the title of each study by its name, which is that of its campaign file."""
    paths = sorted((_ROOT / "campaigns").glob("*.toml"), key=lambda path: path.stem)
    return {path.stem: tomllib.loads(path.read_text("utf-8")).get("title", "") for path in paths}


def files_of(study: str) -> dict[str, bytes]:
    """Return a study's campaign, and then every file that it refers to, by relative path."""
    if study not in (known := titles()):
        hint = "doe init --list names them all; for a model of your own, give its file."
        raise unknown("study", study, known, None, hint)
    shipped = {
        path.relative_to(_ROOT).as_posix()
        for folder in ("campaigns", "models", "data")
        for path in (_ROOT / folder).rglob("*.*")
    }
    files, waiting = {}, [f"campaigns/{study}.toml"]
    while waiting:
        name = waiting.pop(0)
        if name in files or name not in shipped:
            continue
        files[name] = (_ROOT / name).read_bytes()
        if name.endswith(".toml"):
            # Any text may be a path, since a submodel's file can be a setting or a level.
            for text in _texts(tomllib.loads(files[name].decode())):
                path = posixpath.join(posixpath.dirname(name), text.partition("#")[0])
                waiting.append(posixpath.normpath(path))
    return files


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _texts(inner)
