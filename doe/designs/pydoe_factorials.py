"""pydoe's full and fractional factorials, without the second that importing all of pydoe takes.

Its package imports most of scipy, whereas its module of factorials needs only numpy.
"""

from contextlib import suppress
from functools import cache
from importlib import import_module, machinery, util
from pathlib import Path
from types import ModuleType


@cache
def factorials() -> ModuleType:
    """Return a module with `fullfact` and `fracfact`: all of pydoe, if it has been rearranged."""
    package = util.find_spec("pydoe")
    places = package.submodule_search_locations if package else None
    folders = [str(Path(place) / "factorial") for place in places or ()]
    spec = machinery.PathFinder.find_spec("factorial", folders)
    if spec and spec.loader:
        with suppress(ImportError):
            spec.loader.exec_module(module := util.module_from_spec(spec))
            if hasattr(module, "fullfact") and hasattr(module, "fracfact"):
                return module
    return import_module("pydoe")
