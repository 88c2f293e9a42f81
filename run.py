"""Run a scenario: python run.py scenarios/small_cell.yaml"""

import sys

if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("mecsim needs Python 3.11 or later.")
    try:
        from simulator.cli import main

        sys.exit(main())
    except ModuleNotFoundError as missing:
        print(
            f"mecsim needs the package '{missing.name}'. In the folder of run.py, either run\n"
            "    make run\n"
            "or install the dependencies, preferably in a virtual environment, with\n"
            "    python -m pip install -e .",
            file=sys.stderr,
        )
        sys.exit(3)
