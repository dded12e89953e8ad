"""Compile C source as a user would, and call it through ctypes."""

import ctypes
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
NATIVE = ["-O3", "-march=native"]
AS_C = ["cc", "-std=c99", "-x", "c"]
AS_CXX = ["c++", "-std=c++11", "-x", "c++"]


def run(*command, **options):
    """The output of a command that must succeed. The test is skipped if it is not installed."""
    if not shutil.which(str(command[0])):
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr[:3000]
    return done.stdout


def compiled(source, *flags, compiler=AS_C, name="sigma"):
    """``f(energies, *frequencies, beta)``, which gives the value and its error."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "library.so"
        run(*compiler, *STRICT, *flags, "-shared", "-fPIC", "-o", path, "-", "-lm", input=source)
        function = getattr(ctypes.CDLL(str(path)), name)
    pointer = np.ctypeslib.ndpointer()
    function.argtypes = pointer, pointer, ctypes.c_double, pointer, pointer
    function.restype = None

    def call(energies, *frequencies, beta):
        value, error = np.zeros(1, complex), np.zeros(1)
        function(np.array(energies, float), np.array(frequencies, complex), beta, value, error)
        return value[0], error[0]

    return call
