"""Standard output and error that may be full, closed, or a pipe that nobody reads any more."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

# Windows reports a pipe with no reader as an invalid argument.
_READER_LEFT = (errno.EPIPE, errno.EINVAL) if os.name == "nt" else (errno.EPIPE,)


class _Guarded:
    """A stream that remembers its first fault, and drops whatever is written after it."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream  # None if it was closed before Python started
        self.fault: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def isatty(self) -> bool:
        return self._stream is not None and self._stream.isatty()

    def fileno(self) -> int:
        return self._open().fileno()

    def write(self, text: str) -> int:
        if not isinstance(text, str):  # this is how click tells text from bytes
            raise TypeError("only text can be written")
        if text and not self.fault:
            with self._watching():
                self._open().write(text)
        return len(text)

    def flush(self) -> None:
        if self._stream is not None and not self.fault:
            with self._watching():
                self._stream.flush()

    def _open(self) -> TextIO:
        if self._stream is None:
            raise OSError(errno.EBADF, "it is closed")
        return self._stream

    @contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except OSError as fault:
            self.fault = fault
            # Python flushes the stream once more as it exits, and would fail aloud.
            with suppress(OSError, ValueError), Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self.fileno())


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Let a command finish its work and its files, and only then tell of output that was lost."""
    own = sys.stdout, sys.stderr
    results, messages = _Guarded(sys.stdout), _Guarded(sys.stderr)
    sys.stdout, sys.stderr = results, messages
    try:
        yield
    except SystemExit as ending:
        results.flush()
        if results.fault is None:
            raise
        if results.fault.errno in _READER_LEFT:  # as `head` does, which is no cause for a message
            raise SystemExit(ending.code or 1) from None
        messages.write(
            f"error: cannot write to standard output: {results.fault.strerror or results.fault}\n"
            "hint: send it to a file on a disk that has space\n"
        )
        raise SystemExit(2) from None
    finally:
        messages.flush()
        sys.stdout, sys.stderr = own
