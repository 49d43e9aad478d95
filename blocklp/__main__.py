"""`python -m blocklp`."""

import sys

from blocklp._cli import main

if __name__ == "__main__":
    sys.exit(main())
