"""One worker process, as the caller sees it."""

import collections
import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

# A plain subprocess never imports the caller's main module, so it needs no guard, and it may be
# started from a daemonic process, which ``multiprocessing`` forbids.
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; from parallel_upgmc.engine.worker import main; main()"
)
_BLAS_THREADS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class WorkerProcess:
    """Starts a worker. It ends when its standard input closes, so it cannot outlive the caller."""

    def __init__(self) -> None:
        # In a process group of its own, a terminal's Ctrl-C does not reach it.
        group: dict[str, Any] = {"process_group": 0}
        if sys.platform == "win32":
            group = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
        self._process: Any = subprocess.Popen(
            [_interpreter(), "-c", _PROGRAM, *_import_path()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            bufsize=0,
            env={**os.environ, **dict.fromkeys(_BLAS_THREADS, "1")},
            **group,
        )
        self._output: collections.deque[bytes] = collections.deque(maxlen=200)
        self._reader = threading.Thread(target=self._keep_output, daemon=True)
        self.pid: int = self._process.pid
        try:
            self._reader.start()
        except RuntimeError as error:
            with self._process:
                self._process.kill()
            raise OSError(f"The system allows no further thread ({error}).") from None

    def _keep_output(self) -> None:
        with self._process.stdout as pipe:
            self._output.extend(pipe)

    def send(self, **order: Any) -> None:
        """Give an order. If the worker is dead, the next look at it will say why."""
        # A program may have restored SIGPIPE's default, which kills: do not write to the dead.
        if self.is_alive():
            with contextlib.suppress(OSError):
                self._process.stdin.write(json.dumps(order).encode() + b"\n")

    def is_alive(self) -> bool:
        """Tell whether the process still exists; a stopped one does."""
        return self._process.poll() is None

    def cause_of_death(self) -> str:
        """Describe how the process ended, with the last that it printed."""
        self._reader.join(0.5)
        status = self._process.returncode
        cause = f"exited with status {status}"
        if status < 0:
            name = next((s.name for s in signal.Signals if s == -status), "unnamed")
            cause = f"was killed by signal {-status} ({name})"
            if name == "SIGKILL":
                cause += ", which the system also sends when memory runs out"
        output = b"".join(list(self._output)).decode(errors="replace").strip()
        return f"Worker process {self._process.pid} {cause}." + (f"\n{output}" if output else "")

    def kill(self) -> None:
        """Begin to end the process. It holds nothing that needs an orderly exit."""
        self._process.kill()
        self._process.stdin.close()

    def join(self) -> None:
        """Wait until a killed process is gone."""
        self._process.wait()
        self._reader.join(0.5)

    def disown(self) -> None:
        """In a forked child, let go of the worker: its pipe must close with the parent."""
        self._process.stdin.close()
        self._process.stdout.close()
        self._process.returncode = 0


def _interpreter() -> str:
    """In a frozen program ``sys.executable`` is the program itself, which would start over."""
    if not sys.executable or getattr(sys, "frozen", False):
        raise OSError("This program has no Python interpreter to start workers with.")
    return sys.executable


def _import_path() -> list[str]:
    """Return the caller's import path, such that it finds this very copy of the package."""
    path = [entry for entry in map(str, sys.path) if entry]
    root = str(Path(__file__).parents[2])
    return path if root in path else [root, *path]
