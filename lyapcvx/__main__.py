"""`python -m lyapcvx`."""

import sys

from lyapcvx._cli import main

if __name__ == "__main__":
    sys.exit(main())
