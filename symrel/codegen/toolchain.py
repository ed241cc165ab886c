"""Compiles generated C into a shared library, and calls its loops through ctypes."""

import ctypes
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from symrel.errors import Error
from symrel.runtime.core.arithmetic import Array


def built(source: str) -> ctypes.CDLL:
    """The source as a loaded library."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        text, shared = Path(folder, "model.c"), Path(folder, "model.so")
        text.write_text(source, encoding="utf-8")
        flags = ["-std=c99", "-O3", "-shared", "-fPIC", "-o", str(shared), str(text), "-lm"]
        done = subprocess.run([*_compiler(), *flags], capture_output=True, check=False)
        if done.returncode:
            output = done.stderr.decode(errors="replace")
            raise Error(f"The C compiler failed. Use target='numpy'. Its output:\n{output}")
        try:
            return ctypes.CDLL(str(shared))
        except OSError as error:
            raise Error(f"The compiled model does not load: {error}. Use target='numpy'.") from None


def loop(library: ctypes.CDLL, name: str, inputs: int) -> Callable[..., bool]:
    """A loop of the library, as `run_native` expects it."""
    function = getattr(library, f"symrel_{name}_many")
    function.restype = None

    def call(*arrays: Array) -> bool:
        function(ctypes.c_size_t(len(arrays[0])), *(array.ctypes for array in arrays))
        return all(np.isfinite(result).all() for result in arrays[inputs:])

    return call


def _compiler() -> list[str]:
    """The command in CC, which may have flags, or else the first usual compiler to be found."""
    given = os.environ.get("CC", "").strip()
    try:
        words = [given] if shutil.which(given) else shlex.split(given, posix=os.name != "nt")
    except ValueError as error:
        raise Error(f"CC is {given!r}, which is no command: {error}. Correct it.") from None
    for name in words[:1] or ("cc", "gcc", "clang"):
        if found := shutil.which(name.strip('"')):
            return [found, *words[1:]]
    tried = f"CC is {given!r}" if given else "cc, gcc and clang are missing"
    raise Error(f"No C compiler was found: {tried}. Install one, set CC, or use target='numpy'.")
