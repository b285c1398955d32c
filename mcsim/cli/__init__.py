"""The `mcsim` command, a thin front end over the public functions.

- `commands` has a function for each command. `app` collects them, and reports their errors.
- `flags` declares the flags that commands share, `repeats` refuses one that is given twice, and
  `flag_spelling` puts flags into the library's messages.
- `common` prints and saves a result. `long_work` does so for work that can stop and resume.

This file is the entry point. It imports nothing heavy, so that Ctrl-C is handled from the start.
"""

import gc
import importlib.util
import io
import os
import signal
import sys
import threading

_START_SECONDS = 3.0
_CRASHED = 70  # Python's own status of 1 would read as a disagreement


def main() -> None:
    """Run the command line, and exit with its status. SIGTERM stops it just as Ctrl-C does."""
    _shorten_start()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a name may not fit the terminal's encoding
    try:
        from mcsim.cli.app import run_app

        run_app()
    except KeyboardInterrupt:
        sys.exit(130)
    except SystemExit as end:
        if end.code == 130:  # a compilation may still be running, and must not be waited for
            sys.stdout.flush()
            os._exit(130)
        raise
    except Exception:
        sys.excepthook(*sys.exc_info())
        sys.exit(_CRASHED)
    finally:
        gc.freeze()  # spares the interpreter a last search through every imported object


def _shorten_start() -> None:
    """Put off garbage collection, and hide Dask from xarray unless the command may need it."""
    # Imports create many objects and almost no garbage, so collection waits until they are over.
    gc.disable()
    timer = threading.Timer(_START_SECONDS, gc.enable)
    timer.daemon = True
    timer.start()
    may_use_dask = any(word == "ui" or word.startswith("--scheduler") for word in sys.argv[1:])
    if not may_use_dask and "xarray" not in sys.modules and _xarray_would_import_dask():
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]


def _xarray_would_import_dask() -> bool:
    """Whether hiding Dask would save time, and be safe.

    Up to version 2026.9, xarray imports Dask and SciPy for the first array that it sees. Later
    versions do not, and they would take a hidden Dask for an imported one.
    """
    if importlib.util.find_spec("dask") is None:
        return False
    from importlib.metadata import version

    return tuple(map(int, version("xarray").split(".")[:2])) <= (2026, 9)
