"""Mercury's scripts (.mry). `main` is not run: it is read for the values that it gives."""

import re
from collections.abc import Iterator

from doe.formats.foreign.drafts import Project, unsupported
from doe.formats.foreign.mercury.library import BUILDERS, Library, too_deep
from doe.formats.foreign.mercury.statements import STRING, Statement, statements
from doe.formats.foreign.mercury.syntax import DeclaredModel, Node, declaration, expression, part
from doe.language.errors import InputError, unknown

_NAME = r"[^\W\d]\w*"
_ASSIGNMENT = re.compile(rf"({_NAME})\s*=(?!=)")
_CHANGES = re.compile(
    rf"\b({_NAME})\s*(?:[-+*/]?=(?!=)|\+\+|--)|(?:\bfor\s*\(?|\+\+|--)\s*({_NAME})"
)
_SOLVES = re.compile(rf"\bsolve\s*\(\s*({_NAME})")
_CONTROL = re.compile(r"(?:for|while|if|else|function)\b")
_CALLS = ("solve", "print", "println", "setIntegerParameters")
_ARITHMETIC = ("min", "max", "abs", "exp", "log", "log10", "sqrt", "pow", "floor", "ceil", "round")


def read(text: str, file: str) -> Project:
    library = Library(Project(file, "a Mercury script"), set(re.findall(_NAME, text)))
    main: list[Statement] = []
    for statement in statements(text, file):
        model = re.fullmatch(rf"({_NAME})\s+({_NAME})", statement.text)
        if statement.body is not None and statement.text == "main":
            main += statement.body
        elif statement.body is not None and model:
            _add_model(library, model[1], model[2], statement)
        elif _CONTROL.match(statement.text):
            _follow(library, statement)
        elif statement.body is None and (found := _ASSIGNMENT.match(statement.text)):
            value = _value(statement, found.end())
            if isinstance(value, InputError):  # it may have swallowed the next statement
                raise value
            _follow(library, statement)
        else:
            hint = 'expected "name = value;", SPN Name {..}, RBD Name {..} or main {..}'
            raise unsupported("this statement", statement.where, hint)
    for statement in main:
        _follow(library, statement)
    return library.finish()


def _add_model(library: Library, keyword: str, name: str, block: Statement) -> None:
    if keyword == "EFM":
        library.project.notes.append(f"The energy flow model {name} is skipped.")
        return
    try:
        if keyword not in BUILDERS:
            hint = "write it in TOML; of a script's models, SPN and RBD are read"
            raise unsupported(f"the {keyword} model {name}", block.where, hint)
        declarations = []
        for statement in block.body or []:
            if statement.body is not None or _ASSIGNMENT.match(statement.text):
                what = f'"{" ".join(statement.text.split())[:40]}" inside a model'
                raise unsupported(what, statement.where)
            declarations.append(declaration(statement.source))
        model: DeclaredModel | InputError = DeclaredModel(keyword, name, block.where, declarations)
    except InputError as refusal:
        model = refusal
    except RecursionError:
        model = too_deep(block.where)
    library.add(name, model, block.where)


def _follow(library: Library, statement: Statement) -> None:
    """Record what one statement assigns and solves."""
    history = library.history
    if statement.body is not None or _CONTROL.match(statement.text):
        inside = list(_flattened(statement))
        for each in inside:
            for name in _changed(each):
                history.doubts.setdefault(name, each.where)
        for each in inside:
            _record_solves(library, each)
            if not _CONTROL.match(each.text) and each.body is None:
                _note_unread(library, each)
        return
    _record_solves(library, statement)
    value = _note_unread(library, statement)
    if isinstance(value, InputError):
        for name in _changed(statement):
            history.assign(name, value, statement.where)
    elif found := _ASSIGNMENT.match(statement.text):
        history.assign(found[1], value, statement.where)


def _note_unread(library: Library, statement: Statement) -> Node | InputError:
    """Return a statement's value, and add a note on anything in it that is not understood."""
    found = _ASSIGNMENT.match(statement.text)
    value = _value(statement, found.end() if found else 0)
    if isinstance(value, InputError):
        notes = [f"Line {statement.where.line} is not read: {value.cause}."]
    else:
        calls = (node for node in value.walk() if node.kind == "call")
        notes = [_unknown_call(call) for call in calls if call.text not in _CALLS + _ARITHMETIC]
    library.project.notes += [note for note in notes if note not in library.project.notes]
    return value


def _unknown_call(call: Node) -> str:
    guess, asks, _ = unknown("function", call.text, _CALLS, None).hint.partition("?")
    ending = f": {guess}?" if asks else "."
    return f'Line {call.where.line} calls "{call.text}", which is unknown and not run{ending}'


def _value(statement: Statement, start: int) -> Node | InputError:
    """Parse a statement from position `start`. An error is returned, not raised."""
    try:
        value = expression(part(statement.source, start, len(statement.text)), quoted=False)
    except InputError as fault:
        return fault
    except RecursionError:
        return too_deep(statement.where)
    if not start and value.kind != "call":
        return InputError("expected an assignment or a call", statement.where, "mend or remove it")
    return value


def _record_solves(library: Library, statement: Statement) -> None:
    for model in _SOLVES.findall(_code(statement)):
        library.history.solved_at.setdefault(model, []).append(library.history.now)


def _changed(statement: Statement) -> list[str]:
    """Return the names that a statement assigns, increments or loops over."""
    return [before or behind for before, behind in _CHANGES.findall(_code(statement))]


def _code(statement: Statement) -> str:
    """Return a statement's text with its strings emptied."""
    return re.sub(STRING, '""', statement.text)


def _flattened(statement: Statement) -> Iterator[Statement]:
    waiting = [statement]
    while waiting:
        each = waiting.pop()
        yield each
        waiting += (each.body or [])[::-1]
