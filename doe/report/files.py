"""Writing files so that none is ever half written, and none of the user's is lost.

A list in each folder holds the digests of what we wrote there. It is written first, with both the
old and the new ones, so after a crash either version is still known to be ours.
"""

import errno
import hashlib
import itertools
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from doe.language.errors import InputError

Content = str | bytes | Iterable[str]
Files = Mapping[str, Content]
_LIST = ".written"
_DRAFT = re.compile(r"\..+\.doe-\d+\.tmp")
_CLOSE_IT = (
    "close it in Excel or the viewer that has it open, or make it writable, and run again; "
    "or choose another folder with --out"
)


class Replacement:
    """Changes to the files in and below a folder, which are made together or not at all.

    All the old files are moved out before the first new one is moved in. So not even a run that
    is killed leaves an old file beside a new one.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.notes: list[str] = []
        self._leaving: dict[Path, Path] = {}
        self._arriving: dict[Path, Path] = {}
        self._lists: dict[Path, dict[str, set[str]]] = {}
        self._digests: dict[Path, str] = {}
        self._earlier: Path | None = None
        self._clearing = ExitStack()

    def __enter__(self) -> "Replacement":
        return self

    def __exit__(self, *_: object) -> None:
        self._clearing.close()

    def is_listed(self, path: Path) -> bool:
        return path.name in self._list(path.parent)

    def is_ours(self, path: Path) -> bool:
        """Return whether a file is still as we wrote it."""
        return digest_of(path) in self._list(path.parent).get(path.name, ())

    def recognise(self, path: Path, digest: str) -> None:
        """Count a file as ours if it has this digest."""
        self._list(path.parent).setdefault(path.name, set()).add(digest)

    def stays(self, path: Path) -> bool:
        """Return whether there is such a file, and nothing is planned for it yet."""
        return path not in self._leaving and path.exists()

    def draft(self, path: Path, content: Content | Path) -> None:
        """Write a new file beside its place. A path is a finished file, to be moved there."""
        if isinstance(content, Path):
            self._arriving[path], self._digests[path] = content, digest_of(content)
        else:
            drafted = self._clearing.enter_context(_drafted(path, content))
            self._arriving[path], self._digests[path] = drafted
        self.recognise(path, self._digests[path])

    def is_unchanged(self, path: Path) -> bool:
        """Return whether a file is the same as the draft for its place."""
        return digest_of(path) == self._digests.get(path)

    def withdraw(self, path: Path) -> None:
        del self._arriving[path], self._digests[path]

    def discard(self, path: Path) -> None:
        self._leaving[path] = path.with_name(f".{path.name}.old.doe-{os.getpid()}.tmp")

    def keep_as_edited(self, path: Path) -> None:
        names = (path.with_stem(f"{path.stem}.edited-{n}") for n in itertools.count(1))
        self._leaving[path] = first_free(names)
        self.notes.append(f"{path} was edited, and is kept as {self._leaving[path].name}.")

    def keep_as_earlier(self, paths: Iterable[Path]) -> Path | None:
        """Plan to move files to a new subfolder. Returns that, if there are any such files."""
        moving = [path for path in paths if self.stays(path)]
        if not moving:
            return None
        names = (self.folder / f"earlier-{n}" for n in itertools.count(1))
        self._earlier = self._earlier or first_free(names)
        self._leaving |= {path: self._earlier / path.relative_to(self.folder) for path in moving}
        return self._earlier

    def carry_out(self) -> None:
        """Make all the planned moves, or undo them. A file in a draft's place is discarded."""
        for path in filter(self.stays, self._arriving):
            self.discard(path)
        self._write_lists()
        moves = [*self._leaving.items(), *((new, path) for path, new in self._arriving.items())]
        with ExitStack() as undoing:
            for source, target in moves:
                with writing(source if source in self._leaving else target):
                    for parent in reversed(target.parents):
                        if self.folder in parent.parents and not parent.exists():
                            parent.mkdir()
                            undoing.callback(_remove_if_empty, parent)
                    undoing.callback(_move_back, source, target)
                    source.replace(target)
            undoing.pop_all()
        for path, target in self._leaving.items():
            self._list(path.parent).pop(path.name, None)
            if _DRAFT.fullmatch(target.name):
                _remove(target)
        for path, digest in self._digests.items():
            self._list(path.parent)[path.name] = {digest}
        with suppress(InputError):  # the lists with both versions are still true
            self._write_lists()

    def _list(self, folder: Path) -> dict[str, set[str]]:
        if folder not in self._lists:
            self._lists[folder] = listed(folder)
        return self._lists[folder]

    def _write_lists(self) -> None:
        for folder, ours in self._lists.items():
            if ours or (folder / _LIST).exists():
                lines = (f"{name} {x}\n" for name in sorted(ours) for x in sorted(ours[name]))
                write_file(folder / _LIST, "".join(lines))


def write_file(path: Path, content: Content) -> None:
    """Write a file atomically, replacing whatever is in its place."""
    with _drafted(path, content) as (draft, _), writing(path):
        draft.replace(path)


def listed(folder: Path) -> dict[str, set[str]]:
    """Return the digests of the files that we wrote in a folder, by name."""
    found: dict[str, set[str]] = {}
    with suppress(OSError):
        for line in (folder / _LIST).read_text("utf-8", "replace").splitlines():
            name, _, digest = line.rpartition(" ")
            if name and name != ".." and Path(name).name == name:
                found.setdefault(name, set()).add(digest)
    return found


def not_ours(path: Path) -> InputError:
    hint = "move it away, or choose another folder with --out"
    return InputError(f'"{path}" is not ours, and would be overwritten', None, hint)


def require_closed(paths: Iterable[Path]) -> None:
    """Refuse if a file could not be replaced, as on Windows while a program has it open."""
    for path in paths:
        try:
            if os.name == "nt":
                path.rename(path)  # which needs the same access as replacing it does
            path.open("r+b").close()
        except FileNotFoundError:
            pass
        except OSError as error:
            # Elsewhere than on Windows, the folder's rights decide whether a file can be replaced.
            if os.name != "nt" and error.errno == errno.EACCES and not os.access(path, os.W_OK):
                continue
            if isinstance(error, PermissionError) or error.errno in (errno.EBUSY, errno.ETXTBSY):
                cause = f'cannot replace "{path}": it is open in another program, or is read-only'
                raise InputError(cause, None, _CLOSE_IT) from None
            with writing(path):
                raise


def remove_drafts(folder: Path) -> None:
    """Remove the drafts that a killed run left. Call it only while the folder is locked."""
    for inner in (folder, folder / "figures", folder / "paper", *folder.glob("paper/*/")):
        for path in inner.glob(".*.tmp"):
            if _DRAFT.fullmatch(path.name):
                _remove(path)


def first_free(paths: Iterable[Path]) -> Path:
    return next(path for path in paths if not os.path.lexists(path))


def digest_of(content: Content | Path) -> str:
    """Return the SHA-256 digest of a file, or of what would be written to one."""
    if isinstance(content, Path):
        with writing(content), content.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    digest = hashlib.sha256()
    for data in _encoded(content):
        digest.update(data)
    return digest.hexdigest()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn an error of the system into ours, for a path that is being written."""
    try:
        yield
    except OSError as error:
        hint = "close it if another program has it open, or choose another folder with --out"
        if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            hint = "free some space and run again: what is stored is not solved again"
        raise InputError(f'cannot write "{path}": {error.strerror or error}', None, hint) from None


@contextmanager
def _drafted(path: Path, content: Content) -> Iterator[tuple[Path, str]]:
    """Write a temporary file beside `path`. Yields its path and its digest."""
    draft, digest = path.with_name(f".{path.name}.doe-{os.getpid()}.tmp"), hashlib.sha256()
    try:
        with writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                for data in _encoded(content):
                    file.write(data)
                    digest.update(data)
                file.flush()
                os.fsync(file.fileno())
        yield draft, digest.hexdigest()
    finally:
        _remove(draft)


def _encoded(content: Content) -> Iterator[bytes]:
    for piece in [content] if isinstance(content, str | bytes) else content:
        yield piece.encode("utf-8", "replace") if isinstance(piece, str) else piece


def _move_back(source: Path, target: Path) -> None:
    """Undo a move if it was made. Ctrl-C can come just before or just after it."""
    with suppress(OSError):
        if not os.path.lexists(source):
            target.rename(source)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
