"""``python -m parallel_upgmc``."""

from parallel_upgmc.cli import run

if __name__ == "__main__":
    run()
