"""`python -m dosebench`."""

import sys

from dosebench.cli import main

if __name__ == "__main__":
    sys.exit(main())
