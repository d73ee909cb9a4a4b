"""Writing a report's files."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from doe.campaign.results import to_json
from doe.language.errors import InputError
from doe.report.document import Results
from doe.report.tables import runs_csv

_FIGURE_LIST = ".written"


def prepare(folder: Path) -> None:
    """Fail before the work, not after it."""
    try:
        (folder / "figures").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(folder, error) from None


def write_report(results: Results, folder: Path) -> None:
    prepare(folder)
    data = dict(results)
    # The numbers first, so that nothing is lost if drawing fails.
    write_files(folder, {"results.json": to_json(data), "runs.csv": runs_csv(data)})
    from doe.report import compose, html, pdf

    document = compose.compose(data)
    _write_figures(
        folder / "figures", {f"{name}.svg": svg for name, svg in document["figures"].items()}
    )
    write_files(folder, {"report.html": html.render(document), "report.pdf": pdf.render(document)})


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Each is written beside its place and then moved there, so none is ever half written."""
    for name, content in files.items():
        draft = folder / f".{name}.{os.getpid()}.tmp"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(
                content.encode("utf-8", "replace") if isinstance(content, str) else content
            )
            draft.replace(folder / name)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            raise _unwritable(folder / name, error) from None


def _write_figures(folder: Path, figures: Mapping[str, str]) -> None:
    """Figures of an earlier run would pass for this one's. Only those that we wrote are removed."""
    with suppress(OSError):
        earlier = (folder / _FIGURE_LIST).read_text("utf-8", "replace").split()
        for path in folder.glob("*.svg"):
            if path.name in earlier and path.name not in figures:
                path.unlink()
    write_files(folder, {**figures, _FIGURE_LIST: "\n".join(figures)})


def _unwritable(path: Path, error: OSError) -> InputError:
    hint = "close it if another program has it open, or choose another folder with --out"
    return InputError(f'cannot write "{path}": {error.strerror}', None, hint)
