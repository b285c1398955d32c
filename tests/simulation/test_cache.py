"""The kernel cache, and the parts of Numba that it leans on."""

import errno
import os
import shutil
from pathlib import Path

import filelock
import numba
import pytest

from mcsim.simulation.kernels import cache
from mcsim.simulation.kernels.jit import entry_point, runs_from_cache


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path / "mcsim"


@pytest.fixture
def release(folder, monkeypatch):
    """Gives the kernel of a release that adds `step`, as a new process would have it."""

    def kernel_of(step):
        def kernel(number):
            return number + step

        monkeypatch.setattr(cache, "source_digest", lambda: bytes([step]))
        return entry_point(kernel)

    return kernel_of


def is_cached(kernel):
    return runs_from_cache(lambda: kernel(0))


def test_an_edit_in_any_package_of_kernels_changes_the_digest(tmp_path, monkeypatch):
    kernels = tmp_path / "kernels"
    shutil.copytree(Path(cache.__file__).parent, kernels, ignore=shutil.ignore_patterns("__pyc*"))
    monkeypatch.setattr(cache, "__file__", str(kernels / "cache.py"))
    sources, digest_now = list(kernels.rglob("*.py")), cache.source_digest.__wrapped__
    digests = {digest_now()}
    for path in sources:
        path.write_bytes(path.read_bytes() + b"# edited\n")
        digests.add(digest_now())
    assert any(path.parent != kernels for path in sources)
    assert len(digests) == len(sources) + 1


def test_a_kernel_is_compiled_once_for_each_signature(release):
    assert not is_cached(release(1))
    assert release(1)(10) == 11
    assert is_cached(release(1))
    assert not runs_from_cache(lambda: release(1)(0.5))
    assert release(1)(0.5) == 1.5


def test_a_full_disk_does_not_leave_the_old_kernel_running(release, folder, monkeypatch):
    def fill_up(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    assert release(1)(10) == 11
    with monkeypatch.context() as full:
        full.setattr(Path, "write_bytes", fill_up)
        assert release(2)(10) == 12
    assert len(list(folder.iterdir())) == 1
    assert release(2)(10) == 12


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:900] + bytes([content[900] ^ 1]) + content[901:],
    ],
    ids=["empty", "truncated", "one bit"],
)
def test_a_damaged_file_is_replaced(release, folder, damage):
    release(1)(10)
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert not is_cached(release(1))
    assert release(1)(10) == 11
    assert is_cached(release(1))


def test_a_file_under_the_name_of_another_is_not_used(release, folder):
    release(1)(10)
    (old,) = folder.iterdir()
    release(2)(10)
    (new,) = set(folder.iterdir()) - {old}
    old.replace(new)
    assert release(2)(10) == 12


def test_a_folder_that_cannot_be_made_stops_nothing(release, folder):
    folder.touch()
    assert release(1)(10) == 11


@pytest.fixture
def being_compiled(release, folder):
    """The path and content of a kernel's file that is not there yet, and another's lock on it."""
    release(1)(10)
    (path,) = folder.iterdir()
    content = path.read_bytes()
    path.unlink()
    with filelock.FileLock(path.with_suffix(".lock")) as lock:
        yield path, content, lock


def test_a_kernel_that_another_is_compiling_is_waited_for(release, being_compiled, monkeypatch):
    path, content, lock = being_compiled

    def finish_while_it_waits(_):
        path.write_bytes(content)
        lock.release()

    kernel = release(1)
    monkeypatch.setattr("time.sleep", finish_while_it_waits)
    monkeypatch.setattr(kernel._compiler, "_compile_core", lambda *_: pytest.fail("compiled again"))
    assert not is_cached(kernel)  # which does not wait, so the user is told before the wait
    assert kernel(10) == 11
    assert list(path.parent.iterdir()) == [path]


def test_a_process_that_never_finishes_is_given_up_on(release, being_compiled, monkeypatch):
    monkeypatch.setattr(cache, "_LONGEST_WAIT_SECONDS", 0)
    assert release(1)(10) == 11
    assert is_cached(release(1))


@pytest.mark.parametrize("refusal", [OSError(errno.EROFS, "Read-only"), NotImplementedError()])
def test_a_folder_without_locks_stops_nothing(release, monkeypatch, refusal):
    def refuse(*_, **__):
        raise refusal

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    assert release(1)(10) == 11


def test_a_kernel_that_cannot_be_compiled_leaves_no_lock(release, folder):
    with pytest.raises(numba.TypingError):
        release(1)("text")
    assert not list(folder.iterdir())


def test_the_least_used_files_are_dropped(release, folder, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_FILES", 2)
    for step in (1, 2, 1, 3):
        release(step)(0)
        for path in folder.iterdir():  # the file system's clock is coarser than these steps
            os.utime(path, (0, path.stat().st_mtime - 60))
    assert [is_cached(release(step)) for step in (1, 2, 3)] == [True, False, True]
