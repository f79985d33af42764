"""What the command says on standard error."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any

PROGRAM = "parallel-upgmc"
# Where launchers put the rank, which is needed even when mpi4py is missing.
_RANK_VARIABLES = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK", "SLURM_PROCID")
_silent = False


def silence_other_ranks(uses_mpi: bool, rank: int | None = None) -> None:
    """Let rank 0 speak for the whole job."""
    global _silent
    launched_as = next((os.environ[name] for name in _RANK_VARIABLES if name in os.environ), "0")
    _silent = uses_mpi and (launched_as != "0" if rank is None else rank != 0)


def say(message: str) -> None:
    """Print one line."""
    if not _silent:
        print(f"{PROGRAM}: {message}", file=sys.stderr, flush=True)


def counted(count: int, noun: str) -> str:
    """Return a count with its noun."""
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


@contextlib.contextmanager
def announcing_compilation(quiet: bool) -> Iterator[None]:
    """Explain the wait, once, if a kernel is not in the cache."""
    from numba.core import event

    class Announcer(event.Listener):
        done = quiet

        def on_start(self, _: Any) -> None:
            if not self.done:
                self.done = True
                say("compiling for this machine, which takes some seconds and happens once")

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
