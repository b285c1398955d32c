"""Runs an earlier release beside this code, on ready studies and on the benchmark systems.

The release is installed from git, and runs this module in a second process. That process reads an
expression from each line of its input, and prints its time and value.
"""

import contextlib
import functools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import mcsim
from validation.systems import SYSTEMS

RELEASE = "b77aedd"
DATA_VARIABLE = "MCSIM_DATA"
"""The environment variable that names the folder of outside data, for child processes too."""

Timer = Callable[[str], tuple[float, Any]]


def has_data() -> bool:
    """Whether the folder of outside data was given. If not, this says what is left out."""
    if DATA_VARIABLE not in os.environ:
        print("  The systems on outside data are left out. Give --data FOLDER.", file=sys.stderr)
    return DATA_VARIABLE in os.environ


def data_folder() -> Path:
    return Path(os.environ[DATA_VARIABLE])


@functools.lru_cache(maxsize=1)
def study(name: str) -> mcsim.Study:
    """The benchmark system of this name, or else the ready study."""
    return SYSTEMS[name](data_folder()) if name in SYSTEMS else mcsim.load_study(name)


def timed(expression: str) -> tuple[float, Any]:
    """The seconds that an expression of `mcsim` and `study` takes, and its value."""
    start = time.perf_counter()
    value = eval(expression, {"mcsim": mcsim, "study": study})
    return time.perf_counter() - start, value


@contextlib.contextmanager
def released(commit: str = RELEASE) -> Iterator[Timer]:
    """Give a function like `timed` that runs in a release. Its values must be fit for JSON."""
    root = Path(__file__).parents[1]
    source = f"git+{root.as_uri()}@{commit}"
    with tempfile.TemporaryDirectory() as folder:
        install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", folder]
        subprocess.run([*install, source], check=True)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        # The release comes first, so that only `validation` is imported from the repository.
        environment = os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{root}"}
        with subprocess.Popen([sys.executable, "-P", __file__], env=environment, **pipes) as child:

            def ask(expression: str) -> tuple[float, Any]:
                print(json.dumps(expression), file=child.stdin, flush=True)
                return tuple(json.loads(child.stdout.readline()))

            if not ask("mcsim.__file__")[1].startswith(folder):
                raise RuntimeError(f"Another mcsim was imported in place of {commit}.")
            yield ask


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(timed(json.loads(line))), flush=True)
