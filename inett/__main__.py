"""`python -m inett`."""

import sys

from inett.cli import main

if __name__ == "__main__":
    sys.exit(main())
