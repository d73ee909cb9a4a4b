"""The cache of compiled kernels, on a small package that is edited and damaged between imports."""

import errno
import importlib
import os
import pkgutil
import random
import subprocess
import sys

import pytest
from numba.core import caching, config

import doe.solvers
from doe.numerics import compiled
from tests.helpers import ROOT

SOURCES = {
    "constants": """import numpy as np
from typing import NamedTuple
NAMED, DOTTED, DEEP, DEFAULT, EMITTED = 1, 10, 100, 1_000, 10_000
TABLE = np.array([0] * 2000 + [100_000] + [0] * 2000)
class Pair(NamedTuple):
    first: int
    second: int
""",
    "routines": """from numba import types
from numba.extending import intrinsic
from doe.numerics.compiled import inlined, routine
from sample import constants
@inlined
def inner(extra=constants.DEFAULT):
    return constants.DEEP + extra
@intrinsic
def emitted(_):
    def generate(context, builder, signature, arguments):
        return context.get_constant(types.int64, constants.EMITTED)
    return types.int64(), generate
@routine
def outer():
    return inner() + emitted()
""",
    "kernels": """from doe.numerics.compiled import kernel
from sample import constants, routines
from sample.constants import NAMED, TABLE
@kernel
def total(pair):
    return NAMED + constants.DOTTED + routines.outer() + TABLE[pair.first]
""",
}
TOTAL = 111_111


@pytest.fixture
def package(tmp_path, monkeypatch):
    folder = tmp_path / "sample"
    folder.mkdir()
    for name, source in SOURCES.items():
        (folder / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    yield folder
    forget()


def forget():
    for name in [name for name in sys.modules if name.partition(".")[0] == "sample"]:
        del sys.modules[name]


def run():
    """Import the package afresh. Gives the kernel's value, and whether it came from the cache."""
    forget()
    kernels = importlib.import_module("sample.kernels")
    found = kernels.total(kernels.constants.Pair(first=2000, second=0))
    return found, bool(kernels.total.stats.cache_hits)


@pytest.mark.parametrize(
    ("file", "old", "new", "change"),
    [
        ("constants", "= 1, 10,", "= 2, 10,", 1),
        ("constants", " 10,", " 20,", 10),
        ("constants", " 100,", " 200,", 100),
        ("constants", " 1_000,", " 2_000,", 1_000),
        ("constants", " 10_000", " 20_000", 10_000),
        ("constants", "100_000", "200_000", 100_000),
        ("constants", "first: int\n    second: int", "second: int\n    first: int", 0),
        ("routines", "DEEP + extra", "DEEP - extra", -2_000),
    ],
)
def test_a_change_in_another_file_is_compiled_in(package, file, old, new, change):
    assert run() == (TOTAL, False)
    (package / f"{file}.py").write_text(SOURCES[file].replace(old, new))
    assert run() == (TOTAL + change, False)
    assert run() == (TOTAL + change, True)


def flip_a_bit(data):
    """Inside the machine code, where the file still unpickles."""
    place = len(data) // 3
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


DAMAGES = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "zeros": lambda data: bytes(len(data)),
    "garbage": lambda data: random.Random(0).randbytes(len(data)),
    "one bit": flip_a_bit,
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_cache_is_rebuilt(package, suffix, damage):
    run()
    (path,) = package.glob(f"__pycache__/*.{suffix}")
    path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert run() == (TOTAL, False)
    assert run() == (TOTAL, True)


def test_a_cache_that_cannot_be_written_is_done_without(package, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(caching.os, "replace", full)
    assert run() == (TOTAL, False)
    assert run() == (TOTAL, False)


def checksums():
    """Of the source of each of our kernels."""
    found = {}
    for module in pkgutil.walk_packages(doe.solvers.__path__, "doe.solvers."):
        for value in vars(importlib.import_module(module.name)).values():
            if isinstance(cache := getattr(value, "_cache", None), compiled._CheckedCache):
                name = f"{value.__module__}.{value.__name__}"
                found[name] = cache._checksum_of_source("").hexdigest()
    return found


def test_another_process_can_use_the_cache_of_every_kernel():
    """An address or the order of a set in a checksum would make every run compile again."""
    script = f"import runpy; print(runpy.run_path({__file__!a})['checksums']())"
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": "1"}
    )
    assert len(checksums()) > 1 and printed.decode().strip() == str(checksums())


def test_kernels_that_share_a_routine_keep_their_own_copies(tmp_path):
    """The simulator's copy has other arguments, so a search that called it would crash."""
    (tmp_path / "queue.toml").write_text(
        'kind = "spn"\n[places]\nq = 0\n[transitions]\n'
        'arrives = { to = "q", rate = 1, guard = "#q < 30000" }\n'
        'served = { from = "q", rate = 2 }\n'
    )
    script = (
        "import doe, sys\n"
        "model = doe.load('queue.toml')\n"
        "model.evaluate('E{#q}', method='simulation', precision=0.5)\n"
        "print(model.evaluate('E{#q}').iloc[0, 0], 'doe.solvers.reachability' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
    mean, was_compiled = done.stdout.split()
    assert (float(mean), was_compiled) == (pytest.approx(1), b"True")
