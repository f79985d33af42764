"""``python -m parallel_upgmc``."""

import sys

from parallel_upgmc.cli import main

if __name__ == "__main__":
    sys.exit(main())
