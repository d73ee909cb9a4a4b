"""The run store: an SQLite file in the output folder, which holds every value that was solved."""

import itertools
import sqlite3
import threading
import zlib
from contextlib import closing, suppress
from pathlib import Path

from doe.campaign.solving.chunks import Chunk
from doe.campaign.solving.locks import connect, has_locks, writing
from doe.language.errors import InputError

NAME, FORMAT = "runs.sqlite", 1
_APPLICATION = 0x646F6531
_COMMIT_EVERY = 1.0  # seconds
_Row = tuple[str, bytes, str, int]
_FILE_IS_BAD = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


class Store:
    """The run store. Open it while the folder is `locked`. With `fresh`, it is never read."""

    def __init__(self, folder: Path, fresh: bool = False) -> None:
        self._path, self._fresh = folder / NAME, fresh
        self._with_locks = has_locks(folder)
        self.notes: list[str] = []
        self._waiting: list[_Row] = []
        self._fault: InputError | None = None
        self._busy, self._closing = threading.Lock(), threading.Event()
        with writing(self._path):
            self._waiting += self._set_aside_if_damaged()
            self._database = connect(self._path, self._with_locks, check_same_thread=False)
            self._database.executescript(
                f"""BEGIN;
                PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {FORMAT};
                CREATE TABLE IF NOT EXISTS chunks (
                    context TEXT, numbers BLOB, details TEXT, checksum INTEGER);
                CREATE INDEX IF NOT EXISTS by_context ON chunks (context);
                COMMIT;"""
            )
        # A thread of its own, since the next point may take an hour.
        self._committer = threading.Thread(target=self._commit_regularly, daemon=True)
        self._committer.start()

    def read(self, context: str) -> list[Chunk]:
        if self._fresh:
            return []
        query = "SELECT numbers, details FROM chunks WHERE context = ? ORDER BY rowid"
        with self._busy, writing(self._path):
            committed = [Chunk(*row) for row in self._database.execute(query, (context,))]
            return committed + [Chunk(*row[1:3]) for row in self._waiting if row[0] == context]

    def add(self, chunks: dict[str, Chunk]) -> None:
        """Add chunks by their context. They are committed together or not at all."""
        if self._fault:
            raise self._fault
        with self._busy:
            self._waiting += [(key, *x, _checksum(key, *x)) for key, x in chunks.items()]

    def close(self) -> None:
        self._closing.set()
        self._committer.join()
        with closing(self._database):
            self.commit()

    def commit(self) -> None:
        with self._busy, writing(self._path), self._database:
            self._database.executemany("INSERT INTO chunks VALUES (?, ?, ?, ?)", self._waiting)
            self._waiting = []

    def _commit_regularly(self) -> None:
        while not self._closing.wait(_COMMIT_EVERY):
            try:
                self.commit()
            except InputError as fault:
                self._fault = fault

    def _set_aside_if_damaged(self) -> list[_Row]:
        """Rename a damaged store, and return the rows that could be saved from it."""
        if not self._path.exists() or self._is_sound(None):
            return []
        saved: list[_Row] = []
        self._is_sound(saved)
        names = (self._path.with_name(f"{NAME}.damaged-{n}") for n in itertools.count(1))
        aside = self._path.rename(next(name for name in names if not name.exists()))
        with suppress(FileNotFoundError):
            self._path.with_name(f"{NAME}-journal").rename(f"{aside}-journal")
        self.notes.append(
            f"The run store was damaged, and is set aside as {aside}. "
            "What could not be read from it is solved again."
        )
        return saved

    def _is_sound(self, saved: list[_Row] | None) -> bool:
        """Check the whole file. If `saved` is a list, the intact rows are added to it."""
        sound = True
        with closing(connect(self._path, self._with_locks)) as database:
            try:
                owner, version, pages = (
                    database.execute(f"PRAGMA {name}").fetchone()[0]
                    for name in ("application_id", "user_version", "page_count")
                )
                if owner != _APPLICATION:
                    return not pages  # empty, as a run leaves it that died at once
                if version > FORMAT:
                    cause = f'"{self._path}" was written by a newer doe (format {version})'
                    raise InputError(cause, None, "upgrade, or choose another folder with --out")
                for row in database.execute("SELECT * FROM chunks ORDER BY rowid"):
                    good = tuple(map(type, row)) == (str, bytes, str, int)
                    good = good and _checksum(*row[:3]) == row[3]
                    sound &= good
                    if good and saved is not None:
                        saved.append(row)
                return sound and database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
                if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 255 in _FILE_IS_BAD:
                    return False
                raise


def _checksum(context: str, numbers: bytes, details: str) -> int:
    return zlib.crc32(numbers, zlib.crc32((context + details).encode()))
