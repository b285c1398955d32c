"""Start-up time and memory of the command."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from validation.measure import Measurement, best_seconds


def _python(*arguments: str, **environment: str) -> float:
    """Run Python to its end. Returns its peak memory in MB."""
    # An installed package has its bytecode, so a checkout may write its own.
    inherited = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(
        [sys.executable, *arguments], env=inherited | environment, **quiet
    ) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"python {' '.join(arguments)} failed")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def run() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        command = ("-m", "mcsim", "run", "rts79", "--overwrite", "-o", str(Path(folder, "r.nc")))
        cache = {"NUMBA_CACHE_DIR": folder}
        start = time.perf_counter()
        _python(*command, "--years", "1000", **cache)
        yield Measurement(
            "first run, with compilation", time.perf_counter() - start, "s", at_most=30
        )

        seconds = best_seconds(
            {
                "imports": lambda: _python("-c", "import numba, xarray"),
                "warm": lambda: _python(*command, "--years", "1000", **cache),
            },
            rounds=9,
        )
        yield Measurement("warm run of 1,000 years", seconds["warm"], "s")
        ratio = seconds["warm"] / seconds["imports"]
        yield Measurement("  over importing Numba and xarray", ratio, "times", at_most=2)
        memory = _python(*command, "--years", "10000000", **cache)
        yield Measurement("peak memory at ten million years", memory, "MB", at_most=500)
