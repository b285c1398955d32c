"""Write a benchmark system as a study: python -m validation.systems NAME FOLDER [--data FOLDER]"""

import argparse
from pathlib import Path

import mcsim
from validation.systems import SYSTEMS


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.systems", description=__doc__)
    parser.add_argument("name", choices=SYSTEMS)
    parser.add_argument("folder", type=Path, help="where to write study.toml and its series")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="the folder of outside data")
    arguments = parser.parse_args()
    if arguments.data is None and arguments.name != "hydro":
        parser.error(f"{arguments.name} is built from outside data. Give --data FOLDER.")
    try:
        study = SYSTEMS[arguments.name](arguments.data).replace(name=arguments.name)
        print(f"Saved {mcsim.save_study(study, arguments.folder)}")
    except FileNotFoundError as error:
        parser.error(f"{error.filename} is missing. docs/methods/validation.md lists the files.")
    except mcsim.InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
