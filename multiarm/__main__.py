"""``python -m multiarm``."""

import sys

from multiarm.cli import main

if __name__ == "__main__":
    sys.exit(main())
