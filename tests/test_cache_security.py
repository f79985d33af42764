"""The kernel cache holds pickles, so it loads nothing that another user could have written."""

import os

import pytest

from parallel_upgmc.compiler import cache
from tests.support import needs_posix

pytestmark = needs_posix("permissions of this kind")
LEVELS = pytest.mark.parametrize("level", ["root/code/entry", "root/code", "root"])


@pytest.fixture(autouse=True)
def entry(tmp_path, monkeypatch):
    folders = [tmp_path / "root/code", tmp_path / "spare/code"]
    monkeypatch.setattr(cache, "_folders", lambda: folders)
    monkeypatch.setattr(cache, "cache_folder", cache.cache_folder.__wrapped__)
    umask = os.umask(0)
    cache.write("entry", b"old")
    os.umask(umask)
    assert cache.read("entry") == b"old"


@LEVELS
@pytest.mark.parametrize("mode", [0o775, 0o757])
def test_what_others_can_write_is_not_loaded(tmp_path, level, mode):
    (tmp_path / level).chmod(mode)
    assert cache.read("entry") is None
    cache.write("entry", b"new")
    assert cache.read("entry") == b"new"


@LEVELS
@pytest.mark.parametrize(("owner", "content"), [(54321, None), (0, b"old")])
def test_only_root_may_own_a_part(tmp_path, monkeypatch, level, owner, content):
    inode, real = (tmp_path / level).stat().st_ino, os.stat

    def stat(*arguments, **options):
        status = real(*arguments, **options)
        changed = os.stat_result((*status[:4], owner, *status[5:]))
        return changed if status.st_ino == inode else status

    monkeypatch.setattr(os, "stat", stat)
    assert cache.read("entry") == content


def test_a_link_is_as_good_as_its_target(tmp_path):
    (tmp_path / "root").rename(tmp_path / "elsewhere")
    (tmp_path / "root").symlink_to(tmp_path / "elsewhere")
    assert cache.read("entry") == b"old"
    (tmp_path / "elsewhere").chmod(0o777)
    assert cache.read("entry") is None
