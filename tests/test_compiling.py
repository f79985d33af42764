"""The first call, the kernel cache, and what is done to Numba."""

import math
import os
import shutil
import subprocess
import sys
import time

import numba
import numpy as np
import psutil
import pytest

from parallel_upgmc import linkage
from parallel_upgmc.algorithms.slots.table import SlotRange
from parallel_upgmc.compiler import cache, notice, sources
from parallel_upgmc.engine.protocol import merge_loop
from parallel_upgmc.pipeline import compile, on_cores
from parallel_upgmc.system import memory
from parallel_upgmc.system.cores import usable_cores
from tests.support import ROOT, gaussian, job_for, needs_linux, needs_posix, result_of, run_python

START = "import sys, numpy as np, psutil, parallel_upgmc as p\nrandom = np.random.default_rng(0)\n"
# The quickest of all kernels to compile.
TABLE = START + "t = p.SlotTable(3); t.insert(1, 2, 0.5); print(t.get(1, 2))"


@pytest.fixture
def empty(tmp_path):
    return {"NUMBA_CACHE_DIR": str(tmp_path)}


def stored(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def test_small_jobs_do_not_even_load_the_compiler(empty):
    code = """
for n, d in [(40, 3), (500, 30), (600, 2), (1000, 64), (1000, 768)]:
    p.linkage(random.normal(size=(n, d)), n_jobs=-1 if d == 2 else None)
p.linkage(np.zeros((30, 3)), "ward", progress=lambda *_: None)
p.linkage(random.random(45), "average")
print("numba" in sys.modules)
"""
    prelude = "from parallel_upgmc.pipeline import compile; compile.PLAIN_SECONDS = 600\n"
    assert run_python(START + prelude + code, env=empty).stdout == "False\n"


@pytest.mark.slow
def test_a_small_program_loads_cached_kernels_only_for_many_ties():
    linkage(gaussian(2000, 40), algorithm="rows")
    code = """
from parallel_upgmc.pipeline import compile, on_cores
compile.PLAIN_SECONDS = on_cores._BETWEEN_LOOKS = 600
for X in (random.normal(size=(1000, 768)), np.eye(600)):
    p.verify(X, p.linkage(X, "ward"), "ward", sample=3)
    print("numba" in sys.modules)
"""
    assert run_python(START + code).stdout == "False\nTrue\n"


def test_a_mistake_does_not_wait_for_the_compiler(empty, tmp_path):
    code = "import pytest\nwith pytest.raises(ValueError, match='NaN'):\n"
    run_python(START + code + "    p.linkage(np.full((9000, 2), np.nan))", env=empty)
    assert not stored(tmp_path)


@pytest.mark.slow
def test_much_small_work_is_compiled_for_and_then_never_again(empty, tmp_path):
    code = """
from parallel_upgmc.pipeline import compile
compile.PLAIN_SECONDS = 0.05
X = random.normal(size=(700, 2))
Z = p.linkage(X, "single", n_jobs=1)
while "numba" not in sys.modules:
    assert not psutil.Process().children()
    assert (p.linkage(X, "single", n_jobs=1, progress=lambda *_: None) == Z).all()
"""
    assert run_python(START + code, env=empty).stderr == notice.MESSAGE + "\n"
    before = stored(tmp_path)
    assert not any("reciprocal" in file.name for file in before), "only what the job needs"
    code = """
for X in (random.normal(size=(30_000, 3)).astype("f4"), np.zeros((5000, 1))):
    p.linkage(X, "single", n_jobs=2)
"""
    run_python(START + code, env=empty)
    assert stored(tmp_path) == before


@pytest.mark.slow
@pytest.mark.skipif(usable_cores() < 2, reason="needs a second core")
def test_short_runs_do_not_wait_and_fill_the_cache_between_them(empty, tmp_path):
    code = """
import time
from parallel_upgmc.system import cores
cores.free_cores = lambda wanted, *_: wanted
y = random.random(5000 * 4999 // 2)
p.linkage(y, "single")
print("numba" in sys.modules, *(child.pid for child in psutil.Process().children()))
time.sleep(4 * ("numba" not in sys.modules))
"""
    runs = []
    while not list(tmp_path.rglob("*.ready")):
        was_compiled, *helpers = run_python(START + code, env=empty).stdout.split()
        runs.append(was_compiled)
        assert helpers
        assert not any(psutil.pid_exists(int(helper)) for helper in helpers)
        assert len(runs) < 20
    assert set(runs) == {"False"}
    before = stored(tmp_path)
    assert run_python(START + code, env=empty).stdout.split() == ["True"]
    assert stored(tmp_path) == before


def test_numpy_is_not_used_where_its_table_would_not_fit(monkeypatch):
    job = job_for(gaussian(4000, 9), "complete")
    monkeypatch.setattr(compile, "PLAIN_SECONDS", math.inf)
    monkeypatch.setattr(compile, "is_cached", lambda job: False)
    assert compile.is_plain(job, 1)
    monkeypatch.setattr(memory, "free_bytes", lambda: 100 << 20)
    assert not compile.is_plain(job, 1)


def test_kernels_that_come_early_take_over(monkeypatch):
    points, looks = gaussian(900, 2), []
    expected = linkage(points, "ward")
    monkeypatch.setattr(compile, "_ready", set())
    monkeypatch.setattr(compile, "is_plain", lambda *_: True)
    monkeypatch.setattr(compile, "_start_helpers", lambda *_, **__: 1)
    monkeypatch.setattr(compile, "may_be_cached", lambda job: looks.append(job) or len(looks) > 9)
    monkeypatch.setattr(on_cores, "_BETWEEN_LOOKS", 0)
    result = result_of(points, "ward")
    assert result.outcome.distance_counts is not None
    np.testing.assert_array_equal(result.matrix, expected)


@needs_linux("fork")
@pytest.mark.slow
def test_the_record_of_signatures_is_up_to_date(compiled):
    subprocess.run([sys.executable, ROOT / "scripts" / "signatures.py", "--check"], check=True)


@pytest.mark.slow
def test_an_edit_outdates_just_the_code_that_rests_on_it(empty, tmp_path):
    package = shutil.copytree(ROOT / "parallel_upgmc", tmp_path / "copy" / "parallel_upgmc")
    code = """
from parallel_upgmc.algorithms.common.queue import clear, new_queue
from parallel_upgmc.algorithms.common.spanning import spanning_forest
clear(queue := new_queue(1))
print(queue.entries[0, 1], len(spanning_forest(2, np.ones(1), np.array([[0, 1]], np.int32))[0]))
"""

    def run_after(file, old, new):
        """Return what the two entries give, and those that were compiled."""
        source, before = (package / file).read_text("utf-8"), stored(tmp_path / "parallel_upgmc")
        assert old in source
        (package / file).write_text(source.replace(old, new), "utf-8")
        output = run_python(START + code, env=empty, cwd=package.parent).stdout.split()
        fresh = stored(tmp_path / "parallel_upgmc").keys() - before.keys()
        return output, sorted(path.name.split(".")[2] for path in fresh)

    assert run_after("__init__.py", "", "") == (["-1", "1"], ["queue", "spanning"])
    assert run_after("algorithms/rows/tuning.py", "= 1500", "= 1501") == (["-1", "1"], [])
    kernel = "algorithms/common/spanning.py", "    return node\n", "    return 0\n"
    assert run_after(*kernel) == (["-1", "0"], ["spanning"])
    constant = "definitions/pair.py", "NOBODY = -1", "NOBODY = -7"
    assert run_after(*constant) == (["-7", "0"], ["queue", "spanning"])


def test_an_entry_rests_on_the_kernels_of_its_arguments_store():
    table = numba.typeof(SlotRange(*[0] * 7))
    modules = merge_loop._cache._modules([table])
    assert "parallel_upgmc.algorithms.slots.update" in modules
    assert "parallel_upgmc.algorithms.slots.lines" in sources._closure(modules)
    others = ".rows", ".members", ".api", ".plotting"
    assert not any(other in module for module in sources._closure(modules) for other in others)


def test_what_nothing_has_used_for_months_is_cleared_away(tmp_path, monkeypatch):
    files = [tmp_path / path for path in ("a-numba-1/x", "b-numba-1/old", "b-numba-1/used", "c/x")]
    long_ago = time.time() - 100 * 24 * 3600
    monkeypatch.setattr(cache, "_folders", lambda: [files[1].parent])
    monkeypatch.setattr(cache, "cache_folder", cache.cache_folder.__wrapped__)
    for file in files:
        file.parent.mkdir(0o755, exist_ok=True)
        cache.write(file.name, b"code") if file.parent == files[1].parent else file.touch()
    for path in tmp_path.rglob("*"):
        os.utime(path, (long_ago, long_ago))
    if files[0].stat().st_atime > long_ago + 10:
        pytest.skip("needs a system that keeps an old time of access, which Wine does not")
    assert cache.read("used") == b"code"
    cache.cache_folder()
    assert [file.exists() for file in files] == [False, False, True, True]
    assert not files[0].parent.exists()


@pytest.mark.slow
def test_precompile_leaves_nothing_to_compile(compiled, empty, tmp_path):
    folder = tmp_path / "parallel_upgmc" / cache.cache_folder().name
    shutil.copytree(cache.cache_folder(), folder, copy_function=shutil.copy)
    code = """
from parallel_upgmc.definitions.algorithms import algorithms_for
from parallel_upgmc.definitions.job import Job
from parallel_upgmc.definitions.methods import METHODS
from parallel_upgmc.compiler import notice
with notice.announcing(True):
    for name in METHODS:
        metric = "cosine" if name == "average" else "euclidean"
        for algorithm in algorithms_for(Job("", 2, 2, name, metric=metric)):
            for n, d in [(2, 1), (9, 70), (300, 3)] + [(4000, 40)] * (algorithm == "rows"):
                for n_jobs in (1, 2):
                    X = random.normal(size=(n, d))
                    p.linkage(X, name, metric, algorithm=algorithm, n_jobs=n_jobs)
        p.linkage(np.zeros(45, int), name, n_jobs=2)
    for metric in ("chebyshev", "jaccard", "hamming", "nan_euclidean"):
        p.linkage(random.random((2000, 9)) < 0.5, "average", metric)
    p.linkage(random.random(3000 * 2999 // 2), "single")
    p.linkage(random.random(45), algorithm="triples", optimal_ordering=True)
"""
    before = stored(tmp_path)
    assert run_python(START + code, env=empty).stderr == ""
    assert stored(tmp_path) == before


@needs_posix("pseudo-terminal")
@pytest.mark.slow
def test_a_terminal_is_told_once_and_a_pipe_is_not(empty, tmp_path):
    ours, theirs = os.openpty()
    command = [sys.executable, "-c", TABLE]
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=theirs, env={**os.environ, **empty})
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:
        assert terminal.read(999).decode() == notice.MESSAGE + "\r\n"
    assert run_python(TABLE, env={"NUMBA_CACHE_DIR": str(tmp_path / "other")}).stderr == ""


@pytest.mark.slow
def test_damaged_files_are_replaced(empty, tmp_path):
    run_python(TABLE, env=empty)
    cut, flipped = files = sorted(stored(tmp_path))
    cut.write_bytes(cut.read_bytes()[:100])
    flipped.write_bytes(flipped.read_bytes().replace(b"\xc3", b"\x0f"))
    damaged = [file.read_bytes() for file in files]
    assert run_python(TABLE, env=empty).stdout == "0.5\n"
    assert all(file.read_bytes() != old for file, old in zip(files, damaged, strict=True))


@needs_posix("limit on the size of files")
@pytest.mark.slow
def test_a_disk_without_room(empty, tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    done = run_python(limit + TABLE, env={**empty, "PYTHONDONTWRITEBYTECODE": "1"})
    assert (done.stdout, done.stderr, stored(tmp_path)) == ("0.5\n", "", {})


@needs_posix("limit on the size of files")
@pytest.mark.slow
def test_kernels_that_could_not_be_saved_are_not_called_ready(empty, tmp_path):
    program = (
        START
        + """
import resource
from parallel_upgmc.pipeline import units
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))  # room for a marker, and for no kernel
units.all_units = lambda: ["metric chebyshev points"]
try:
    p.precompile()
except OSError as error:
    print(error)
"""
    )
    done = run_python(program, env={**empty, "PYTHONDONTWRITEBYTECODE": "1"})
    assert ("could not be saved" in done.stdout, stored(tmp_path)) == (True, {})


def test_the_cache_of_another_processor_or_numba_does_not_count(empty, tmp_path):
    start = "from parallel_upgmc.compiler import cache\n"
    ask = start + "print(cache.may_hold('x'))"
    run_python(start + "cache.write('x', b'')", env=empty)
    assert run_python(ask, env=empty).stdout == "True\n"
    assert run_python(ask, env={**empty, "NUMBA_CPU_NAME": "generic"}).stdout == "False\n"
    (other := tmp_path / "numba").mkdir()
    for name in ("__init__.py", "_version.py"):
        (other / name).touch()
    with_other = f"import sys; sys.path.insert(0, {str(tmp_path)!r})\n"
    assert run_python(with_other + ask, env=empty).stdout == "False\n"


@pytest.mark.slow
def test_each_processor_has_its_own_folder(empty, tmp_path):
    run_python(TABLE, env=empty)
    run_python(TABLE, env={**empty, "NUMBA_CPU_NAME": "generic"})
    names = [folder.name for folder in (tmp_path / "parallel_upgmc").iterdir()]
    assert sorted("generic" in name for name in names) == [False, True]
    assert all(numba.__version__ in name for name in names)


def test_without_the_jit():
    code = """
import pytest
print(p.linkage([[0], [1], [5]])[:, 2])
for call in (lambda: p.linkage(np.ones((90_000, 2))), lambda: p.SlotTable(1).insert(0, 1, 2.0)):
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT is set"):
        call()
"""
    assert run_python(START + code, env={"NUMBA_DISABLE_JIT": "1"}).stdout == "[1.  4.5]\n"


@pytest.mark.parametrize(
    "change",
    [
        "del compiler.CompileResult._rebuild",
        "compiler.CompileResult._reduce = lambda *_: 1 / 0",
        "import parallel_upgmc.compiler.lean as ours; ours._NEEDED_PASSES += ('Renamed',)",
        "del codegen.JITCodeLibrary",
        "del caching.NullCache",
        "numba.core.runtime.rtsys = None",
        "import parallel_upgmc.compiler.patches as ours; ours._internal = lambda *_: None",
    ],
)
def test_a_change_in_numba_only_costs_time(change, empty):
    # Numba itself still needs some of these, so they are only hidden while our module loads.
    code = f"""
import numba
from numba.core import caching, codegen, compiler
saved = [(module, dict(vars(module))) for module in (caching, codegen)]
{change}
import parallel_upgmc.compiler.patches, contextlib, sys
with contextlib.suppress(AttributeError):
    import parallel_upgmc.compiler.lean
sys.modules.setdefault("parallel_upgmc.compiler.lean", None)
for module, names in saved:
    vars(module).update(names)
"""
    assert run_python(code + TABLE, env=empty).stdout == "0.5\n"
