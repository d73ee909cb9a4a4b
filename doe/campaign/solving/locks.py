"""Keeping a second run out of a folder, where its file system has locks."""

import os
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from doe.language.errors import InputError

_LOCK = ".lock"
# SQLite reports "no locks available" (ENOLCK) as busy, and "not implemented" as an I/O error.
_NOT_GRANTED = (
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_PERM,
    sqlite3.SQLITE_IOERR_LOCK,
    sqlite3.SQLITE_IOERR_RDLOCK,
    sqlite3.SQLITE_IOERR_UNLOCK,
)


@contextmanager
def locked(folder: Path) -> Iterator[list[str]]:
    """Lock the folder. Yields a note if its file system has no locks.

    This is SQLite's own lock on an empty file: it is portable, and ends with a process that dies.
    """
    if not has_locks(folder):
        yield [
            f'The file system of "{folder}" has no locks, so a second run cannot be kept out. '
            "Do not start another in this folder until this one has ended."
        ]
        return
    path = folder / _LOCK
    with writing(path), closing(sqlite3.connect(path, timeout=1, isolation_level=None)) as lock:
        try:
            _take(lock)
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            hint = "wait for it to end, or choose another folder with --out"
            raise InputError(f'another run is using "{folder}"', None, hint) from None
        yield []


def has_locks(folder: Path) -> bool:
    """Return whether the folder has locks, by trying one on a new file of its own."""
    path = folder / f"{_LOCK}.doe-{secrets.randbits(63)}.tmp"
    try:
        with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as trial:
            _take(trial)
    except sqlite3.Error as error:
        # Any other fault comes up again, and is reported, when a real file is opened.
        return error.sqlite_errorcode not in _NOT_GRANTED
    finally:
        with suppress(OSError):
            path.unlink()
    return True


def connect(path: Path, with_locks: bool, **options: Any) -> sqlite3.Connection:
    """Open a database, if need be through SQLite's file layer that takes no locks.

    The simpler `nolock=1` still asks about locks when it finds the journal of a killed run.
    """
    target: str | Path = path
    if not with_locks:
        # With an empty host, since SQLite refuses the one that `as_uri` gives a network path.
        absolute = quote(os.fsencode(path.absolute().as_posix()))
        layer = "win32-none" if os.name == "nt" else "unix-none"
        target = f"file:///{absolute.removeprefix('/')}?vfs={layer}"
    database: sqlite3.Connection = sqlite3.connect(target, uri=not with_locks, **options)
    return database


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn SQLite's errors into ours."""
    try:
        yield
    except sqlite3.Error as error:
        hint = (
            "free some space or check the folder's rights, then run again: what is stored is kept"
        )
        raise InputError(f'cannot write "{path}": {error}', None, hint) from None


def _take(lock: sqlite3.Connection) -> None:
    lock.execute("PRAGMA journal_mode = OFF")
    lock.execute("BEGIN EXCLUSIVE")
