"""Recompute the published values: python -m validation [--data FOLDER] [GROUP ...]"""

import argparse
import importlib.util
import pkgutil
import sys
from pathlib import Path

from validation import published


def main() -> int:
    groups = [module.name for module in pkgutil.iter_modules(published.__path__)]
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(groups))
    parser.add_argument(
        "--data", type=Path, help="the folder that holds rts-gmlc/, gridpath/ and pras/"
    )
    parser.add_argument(
        "--without", choices=groups, nargs="+", default=[], metavar="GROUP", help="to leave out"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(groups):
        parser.error(f"unknown group {unknown.pop()!r}; choose from {', '.join(groups)}")
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"{arguments.data} is not a folder")

    passed = failed = skipped = 0
    for group in (each for each in arguments.groups or groups if each not in arguments.without):
        module = importlib.import_module(f"{published.__name__}.{group}")
        print(f"\n{(module.__doc__ or group).splitlines()[0]}")
        if getattr(module, "NEEDS_DATA", False) and arguments.data is None:
            print("  skipped: pass --data FOLDER")
            skipped += 1
            continue
        if not importlib.util.find_spec(package := getattr(module, "NEEDS_PACKAGE", "mcsim")):
            print(f"  skipped: install {package}")
            skipped += 1
            continue
        print(f"  {'':<62}{'mcsim':>15}{'source':>15}  within")
        for check in module.checks(arguments.data):
            verdict = "ok" if check.passed else "MISS"
            print(
                f"  {check.label:<62}{check.computed:>15.9g}{check.source:>15}"
                f"  {check.rule:<8}{verdict}"
            )
            passed += check.passed
            failed += not check.passed
    print(f"\nvalidation: {passed} passed, {failed} failed, {skipped} skipped")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
