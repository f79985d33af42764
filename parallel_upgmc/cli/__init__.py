"""The ``parallel-upgmc`` command."""

import errno
import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from parallel_upgmc.cli import messages
from parallel_upgmc.cli.arguments import build_parser
from parallel_upgmc.system import audience, doubts


class _WithoutPandas:
    """pyarrow imports pandas wherever it finds it, which takes longer than most commands."""

    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("The command does not use pandas.", name=name)


def run() -> NoReturn:
    """Be the program."""
    # Imports make a million objects that last to the end: collecting among them is all waste.
    gc.set_threshold(200_000)
    sys.meta_path.insert(0, _WithoutPandas())
    signal.signal(signal.SIGTERM, _terminate)
    status = main()
    gc.freeze()
    sys.exit(status)


def _terminate(number: int, _: object) -> NoReturn:
    """Leave as after Ctrl-C: without workers, and without a half-written file."""
    sys.exit(128 + number)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. A user's mistake is one line on standard error."""
    arguments = sys.argv[1:] if arguments is None else arguments
    messages.silence_other_ranks("--mpi" in arguments)
    options = build_parser().parse_args(arguments)
    try:
        from parallel_upgmc.cli import commands  # after parsing, so that --help is instant

        with warnings.catch_warnings(), audience.command_line(), doubts.confirm(*options.confirm):
            warnings.showwarning = messages.show_warning
            getattr(commands, options.command)(options)
    except BrokenPipeError:  # the reader has seen enough, as ``head`` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        messages.say("interrupted")
        return 130
    except OverflowError as error:
        messages.say(f"error: a number in the options or the data is too large ({error}).")
        return 1
    except (ValueError, TypeError, OSError, MemoryError, ImportError, RuntimeError) as error:
        messages.say(f"error: {_cause(error)}")
        return 1
    return 0


def _cause(error: Exception) -> str:
    """Describe an error in one line."""
    cause = str(error)
    if isinstance(error, OSError) and error.filename:
        # To open a folder is "Permission denied" on Windows.
        is_folder = os.name == "nt" and os.path.isdir(error.filename)
        cause = f"{error.filename}: {os.strerror(errno.EISDIR) if is_folder else error.strerror}."
    plain = "out of memory." if isinstance(error, MemoryError) else type(error).__name__
    return " ".join(cause.split()) or plain
