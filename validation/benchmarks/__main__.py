"""Measure speed and memory: python -m validation.benchmarks [--data FOLDER] [GROUP ...]"""

import argparse
import importlib
import os
import pkgutil
import platform
import sys
from pathlib import Path

from validation import benchmarks
from validation.released import DATA_VARIABLE


def main() -> int:
    modules = pkgutil.iter_modules(benchmarks.__path__)
    groups = [module.name for module in modules if module.name != "__main__"]
    parser = argparse.ArgumentParser(prog="python -m validation.benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(groups))
    parser.add_argument("--data", metavar="FOLDER", help="the folder of outside data")
    arguments = parser.parse_args()
    chosen = arguments.groups or groups
    if arguments.data:
        if not Path(arguments.data).is_dir():
            parser.error(f"{arguments.data} is not a folder")
        os.environ[DATA_VARIABLE] = arguments.data
    if unknown := set(chosen) - set(groups):
        parser.error(f"unknown group {unknown.pop()!r}; choose from {', '.join(groups)}")

    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    missed = 0
    for group in chosen:
        module = importlib.import_module(f"{benchmarks.__name__}.{group}")
        print(f"\n{(module.__doc__ or group).splitlines()[0]}")
        for result in module.run():
            bounds = (("at least", result.at_least), ("at most", result.at_most))
            target = ", ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)
            verdict = f"{target}: {'met' if result.met else 'MISSED'}" if target else ""
            value = f"{result.value:,.0f}" if result.value >= 1000 else f"{result.value:.3g}"
            print(f"  {result.label:<66}{value:>11} {result.unit:<9}{verdict}", flush=True)
            missed += not result.met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
