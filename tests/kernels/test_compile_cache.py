"""The cache of compiled kernels, with a tiny kernel in the place of the real ones."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[2] / "petscbem/kernels/compiling.py"
PROGRAM = """
from compiling import kernel, load_kernels

@kernel
def doubled(x: float) -> float:
    return 2 * x

load_kernels()
print(doubled(21.0), sum(doubled.stats.cache_hits.values()))
"""


@pytest.fixture
def run(tmp_path):
    """Starts processes at once; returns how many of them loaded the kernel, and their messages."""
    shutil.copy(SOURCE, tmp_path)
    (tmp_path / "program.py").write_text(PROGRAM)
    (tmp_path / "temporary").mkdir()

    def start(count, cache=tmp_path / "cache"):
        places = {"PETSCBEM_CACHE": str(cache), "TMPDIR": str(tmp_path / "temporary")}
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, tmp_path / "program.py"]
        processes = [
            subprocess.Popen(command, env=os.environ | places, **streams) for _ in range(count)
        ]
        outputs, messages = zip(*(process.communicate(timeout=300) for process in processes))
        assert [output.split()[:1] for output in outputs] == [["42.0"]] * count, messages
        return sum(int(output.split()[1]) for output in outputs), "".join(messages)

    return start


def contents(folder):
    return {path: path.stat().st_mtime_ns for path in [folder, *folder.rglob("*")]}


def test_one_of_many_compiles_and_later_runs_only_read(run, tmp_path):
    loaded, messages = run(3)
    assert (loaded, messages.count("compiling")) == (2, 1)
    before = contents(tmp_path / "cache")
    for path in before:
        path.chmod(0o500)
    try:
        assert run(2) == (2, "")
        assert contents(tmp_path / "cache") == before
    finally:
        for path in before:
            path.chmod(0o700)


def test_a_cache_that_cannot_be_made_gives_way_to_a_temporary_one(run, tmp_path):
    loaded, messages = run(2, tmp_path / "program.py" / "cache")
    assert (loaded, messages.count("compiling")) == (1, 1)


def test_a_changed_kernel_is_compiled_again(run, tmp_path):
    run(1)
    (tmp_path / "program.py").write_text(PROGRAM.replace("2 * x", "x + x"))
    assert run(1)[0] == 0


def test_a_damaged_cache_is_survived(run, tmp_path):
    run(1)
    for path in (tmp_path / "cache").rglob("*.nbc"):
        path.write_bytes(b"")
    assert run(1)[0] == 0
