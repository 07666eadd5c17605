"""`python -m yearclass` is the `yearclass` command."""

import sys

from yearclass.cli import main

if __name__ == "__main__":
    sys.exit(main())
