"""Pickle a request for a fresh Python, so that it does there what it would do here.

A worker that imported the user's own modules would get what is on the disk. That is not
what the caller runs if a file was edited since, or a global was set. So those modules'
functions go by value, with the globals that they use, as cloudpickle sends a script's.
"""

import hashlib
import os
import random
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ..reading import ReadRequest
from .settings import Settings

_STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep
_by_value_lock = threading.Lock()  # for cloudpickle's list of modules that go by value


class Job(NamedTuple):
    """All that a worker is told before its first batch."""

    request: ReadRequest
    settings: Settings
    own_modules: set[str]  # the user's, which the worker must not import


def pack_job(request: ReadRequest) -> bytes | None:
    """Pickle a request with this thread's settings, or return None if it can't be."""
    try:
        settings = Settings.here()
        if request.each is None:  # a worker would import their modules for nothing
            settings = settings._replace(science_states={})
        with own_modules_by_value() as own_modules:
            return bytes(cloudpickle.dumps(Job(request, settings, own_modules)))
    except Exception:  # `each` may hold anything
        return None


def state_of(request: ReadRequest) -> bytes | None:
    """Digest what the user's functions hold, and the global random generators.

    If reading a file changes this, then what one file gives may depend on those before
    it. Return None if the functions can't be pickled.
    """
    generators = (random.getstate(), np.random.get_state(legacy=False))  # noqa: NPY002
    digest = hashlib.sha256()
    try:
        pickler = cloudpickle.Pickler(SimpleNamespace(write=digest.update), protocol=5)
        pickler.dump((request.each, request.keywords, generators))
    except Exception:
        return None
    return digest.digest()


@contextmanager
def own_modules_by_value() -> Iterator[set[str]]:
    """Have cloudpickle copy from the user's own modules, and yield their names."""
    modules = _own_modules()
    with _by_value_lock:
        added = modules.keys() - cloudpickle.list_registry_pickle_by_value()
        try:
            for name in added:
                cloudpickle.register_pickle_by_value(modules[name])
            yield set(modules)
        finally:
            for name in added & cloudpickle.list_registry_pickle_by_value():
                cloudpickle.unregister_pickle_by_value(modules[name])


def _own_modules() -> dict[str, Any]:
    """The imported modules that are not installed, in packages of pure Python."""
    modules = {}
    libraries = {"__main__", "__mp_main__", "astropy_yanny"}
    for name, module in sys.modules.copy().items():
        if not isinstance(module, ModuleType):
            continue
        # Plain access to an attribute would load a module that is lazy.
        namespace = object.__getattribute__(module, "__dict__")
        file = namespace.get("__file__")
        if not isinstance(file, str) or namespace.get("__name__") != name:
            continue
        if _is_installed(file) or not file.endswith(".py"):
            libraries.add(name.partition(".")[0])
        else:
            modules[name] = module
    return {
        name: module
        for name, module in modules.items()
        if name.partition(".")[0] not in libraries
    }


def _is_installed(file: str) -> bool:
    folders = file.split(os.sep)
    is_package = "site-packages" in folders or "dist-packages" in folders
    return is_package or file.startswith(_STANDARD_LIBRARY)
