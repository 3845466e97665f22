"""Compiles the numerical kernels with numba and keeps the machine code between runs."""

import hashlib
import logging
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: infinities and NaN keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
# A step has no reference counting, and no wrapper by which Python or C could call it.
_STEP_OPTIONS = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It may allocate arrays, and is cached on disk."""
    folder = _cache_folder()
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or ""
    try:
        return numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder


def step(function: Function) -> Function:
    """Compile a function that only kernels call.

    It cannot allocate or return arrays, which spares it numba's atomic reference counting of
    every array in the named tuples it is passed.
    """
    return numba.njit(**_STEP_OPTIONS, **_OPTIONS)(function)


def summing_step(function: Function) -> Function:
    """Compile a step whose sum may be taken in any order, so that it vectorises."""
    options = _OPTIONS | {"fastmath": {"contract", "reassoc"}}
    return numba.njit(**_STEP_OPTIONS, **options)(function)


@cache
def _cache_folder() -> str | None:
    """A writable folder named for the kernels' source, or None if there is none.

    numba notices a change in a kernel's own file but not in the files of the steps it calls.
    Hashing them all means that stale machine code never runs.
    """
    package = Path(__file__).parent
    digest = hashlib.sha256(numba.__version__.encode())
    kernel_files = sorted(package.glob("**/kernels/*.py"))
    for path in [*kernel_files, package / "model" / "pattern.py", Path(__file__)]:
        digest.update(path.read_bytes())
    roots = [
        numba.config.CACHE_DIR,
        package / "__pycache__",
        platformdirs.user_cache_dir("gridsim"),
    ]
    for root in filter(None, roots):
        folder = Path(root, f"kernels-{digest.hexdigest()[:16]}")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return str(folder)
    return None


class _CompileNotice(event.Listener):
    """Says once why a run pauses, when a kernel is not in the cache."""

    said = False

    def on_start(self, compilation: event.Event) -> None:
        module = compilation.data["dispatcher"].py_func.__module__
        if not self.said and module.startswith("gridsim."):
            self.said = True
            logging.getLogger("gridsim").warning(
                "Compiling gridsim's numerical kernels. Later runs use the cached result."
            )

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
