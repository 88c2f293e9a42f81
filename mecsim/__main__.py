"""`python -m mecsim`, for where the script is not on the PATH."""

import sys

from simulator.cli import main

if __name__ == "__main__":
    sys.exit(main())
