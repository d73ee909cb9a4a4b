"""Compiled kernels and their cache on disk. Import this module late, since numba loads slowly.

The options `_nrt` and `no_cpython_wrapper`, the classes of the cache and most of what `pipelines`
and `lowering` use are not in numba's public interface. That is why pyproject.toml bounds its
version from above.
"""

import hashlib
import logging
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import llvmlite
import numpy as np
from numba import njit, types
from numba.core import caching, config, event, serialize
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import nrt

from doe.numerics import lowering, pipelines, references

_F = TypeVar("_F", bound=Callable[..., Any])


_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_LIBRARIES = {"numba", "llvmlite", "numpy", *sys.stdlib_module_names}


def kernel(function: _F) -> _F:
    """Compile a function at its first call, and cache it on disk if any folder can be written.

    A kernel allocates nothing, which spares it the counting of references at every call.
    """
    return _kernel(function)


def scalar_kernel(function: _F) -> _F:
    """A kernel that is large and full of branches. It compiles sooner, with no loop unrolled."""
    return _kernel(function, pipeline_class=pipelines.ScalarCompiler)


def _kernel(function: _F, **options: Any) -> _F:
    compiled = njit(**_OPTIONS, **options)(function)
    if isinstance(compiled, Dispatcher):  # it is not with NUMBA_DISABLE_JIT
        with suppress(RuntimeError):  # there is nowhere to cache it
            cast(Any, compiled)._cache = _CheckedCache(compiled)
    return cast(_F, compiled)


def routine(function: _F) -> _F:
    """Compile a function that only kernels call. It needs no wrapper, so it compiles quickly."""
    return _routine(function, inline=False)


def inlined(function: _F) -> _F:
    """Compile a routine into its callers, for an inner loop where passing arrays is costly."""
    return _routine(function, inline=True)


def _routine(function: _F, inline: bool) -> _F:
    # Were `forceinline` not given, it would be taken from the first caller.
    options = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": inline}
    if vars(config)["DISABLE_JIT"]:
        return function
    return cast(_F, pipelines.Routine(function, options))


def fused(function: _F) -> _F:
    """Like `inlined`, and a product may be added without being rounded first, which is faster."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "fastmath": {"contract"}}
    return cast(_F, njit(**_OPTIONS, **options, forceinline=True)(function))


@contextmanager
def announced(what: str) -> Iterator[None]:
    """Log a message if the call inside is slow because a kernel is being compiled."""
    with event.install_recorder("numba:compile") as compilations:

        def tell() -> None:
            if compilations.buffer:
                message = f"compiling {what}, which is needed only once after installing"
                logging.getLogger("doe").info(message)

        timer = threading.Timer(3, tell)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()


class _CheckedCache(caching.FunctionCache):
    """numba's cache, with a checksum on each entry.

    numba notices a change to the kernel's own file only, and runs whatever machine code it finds.
    The checksum covers the machine code and all that was compiled into it. So a stale entry and a
    damaged one are both compiled again, and overwritten.
    """

    def __init__(self, compiled: Any) -> None:
        super().__init__(compiled.py_func)  # type: ignore[no-untyped-call]
        self._compiled = compiled

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Machine code needs only the runtime's symbols. numba's own cache imports all that a
        # compilation needs, which takes 0.5 s and 50 MB.
        nrt.rtsys.initialize(target_context)
        key = _entry_key(sig, target_context.codegen())
        checksum = self._checksum_of_source(key)
        try:
            stored, code = self._cache_file.load(key)
            checksum.update(code)
            if stored == checksum.digest():
                return self._impl.rebuild(target_context, pickle.loads(code))
        except Exception:  # there is no entry, or unpickling a damaged file raised anything at all
            pass
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        key, code = _entry_key(sig, data.codegen), serialize.dumps(self._impl.reduce(data))
        checksum = self._checksum_of_source(key)
        checksum.update(code)
        with suppress(OSError):  # a full disk, or a file in use, only costs compiling it again
            self._impl.locator.ensure_cache_path()
            try:
                self._cache_file.save(key, (checksum.digest(), code))
            except Exception:  # the index is damaged
                self._cache_file.flush()
                self._cache_file.save(key, (checksum.digest(), code))

    def _checksum_of_source(self, key: str) -> Any:
        parts = [key, np.__version__, llvmlite.__version__, *_described(self._compiled, (), set())]
        checksum = hashlib.sha256(ascii(parts).encode())
        for module in (lowering, pipelines, references):
            checksum.update(Path(str(module.__file__)).read_bytes())
        return checksum


def _entry_key(signature: Any, codegen: Any) -> str:
    """The key of a cache entry, made from the types of the arguments and from the processor."""
    parts = [*_described(signature, (), set()), codegen.magic_tuple()]
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def _described(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    """Plain values that change whenever the code that numba makes from `value` would.

    It follows the objects in memory, as numba does, so a constant counts wherever it was computed.
    Of a module or a class it takes the attributes among `names`, which are those that the calling
    function mentions. It cannot find an implementation that is registered with numba's `overload`.
    """
    inside: list[Any] = []
    if isinstance(value, ModuleType | type | FunctionType):
        module = value.__name__ if isinstance(value, ModuleType) else str(value.__module__)
        yield module, value.__name__
        visit = value if isinstance(value, FunctionType) else (value, names)
        if module.partition(".")[0] in _LIBRARIES or visit in seen:
            return
        seen.add(visit)
        if isinstance(value, FunctionType):
            names = _names_in(value.__code__)
            used = {name: value.__globals__[name] for name in names if name in value.__globals__}
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            inside = [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]
        else:
            wanted = (*names, "_fields", "_field_defaults")
            inside = [{name: getattr(value, name) for name in wanted if hasattr(value, name)}]
    elif isinstance(value, Dispatcher):
        inside = [value.py_func, value.targetoptions]
    elif hasattr(value, "__wrapped__"):  # an intrinsic, or one of numpy's functions
        inside = [value.__wrapped__]
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        inside = [value.co_consts]
    elif isinstance(value, types.BaseTuple):  # its name leaves out the order of the fields
        inside = [getattr(value, "instance_class", None), tuple(cast(Any, value))]
    elif isinstance(value, np.ndarray | np.generic):
        yield value.dtype.descr, value.shape, value.tobytes()
    elif isinstance(value, Enum):
        inside = [value.name, value.value]
    elif isinstance(value, tuple | list):
        yield len(value), getattr(value, "_fields", None)
        inside = list(value)
    elif isinstance(value, dict):
        inside = [list(value.items())]
    elif isinstance(value, set | frozenset):
        inside = [sorted(value, key=repr)]
    else:
        yield repr(value)
    for each in inside:
        yield from _described(each, names, seen)


def _names_in(code: CodeType) -> tuple[str, ...]:
    """The global names and attributes that some code mentions, with its inner functions."""
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return tuple(sorted(set(code.co_names).union(*inner)))
