"""Stored machine code is used only if it is whole, and made of today's source."""

import json
import os
import subprocess
import sys

import numba
import pytest

import itcnb
from itcnb._compat import numba as compat
from itcnb.core.runtime import jit

OUTER = """
from itcnb.core.runtime.jit import compiled
from inner import OFFSET, double

@compiled()
def answer(x):
    return double(x) + OFFSET
"""
INNER = """
from itcnb.core.runtime.jit import compiled

OFFSET = {offset}

@compiled()
def double(x):
    return {factor} * x
"""


@pytest.mark.slow
def test_a_changed_helper_or_constant_or_a_damaged_file_is_compiled_again(tmp_path):
    (tmp_path / "outer.py").write_text(OUTER)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "store")}
    code = "from outer import answer; print(answer(10), len(answer.stats.cache_hits))"

    def answer_and_hits(factor, offset):
        (tmp_path / "inner.py").write_text(INNER.format(factor=factor, offset=offset))
        command = [sys.executable, "-B", "-c", code]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert answer_and_hits(2, 1) == ["21", "0"]
    assert answer_and_hits(2, 1) == ["21", "1"]
    assert answer_and_hits(3, 1) == ["31", "0"]
    assert answer_and_hits(3, 5) == ["35", "0"]
    stored = list((tmp_path / "store").rglob("*.nbc"))
    assert len(stored) == 2
    stored[0].write_bytes(b"")
    stored[1].write_bytes(stored[1].read_bytes()[:-9])
    assert answer_and_hits(3, 5) == ["35", "0"]
    assert answer_and_hits(3, 5) == ["35", "1"]


@pytest.mark.slow
def test_the_list_of_first_kernels_has_the_types_that_a_run_calls_them_with(data_dir, tmp_path):
    """If this fails, run python -m benchmarks.start_up --record."""
    itcnb.segment(data_dir / "chablais" / "las_chablais3.laz").save(tmp_path)
    listed = jit.listed_kernels()
    assert len(listed) > 15
    for kernel, signature in listed:
        assert signature in kernel.signatures, kernel


def test_types_are_written_and_read_back():
    entries = json.loads(jit.KERNEL_LIST.read_text())
    for (_, described), (_, signature) in zip(entries, jit.listed_kernels(), strict=True):
        assert all(isinstance(kind, numba.types.Type) for kind in signature)
        assert [jit.describe_type(kind) for kind in signature] == described


@pytest.mark.parametrize("change", ["none", "version", "names"])
def test_only_a_known_numba_gets_our_store(change, monkeypatch, tmp_path):
    """If "none" fails after an upgrade, run the first test here and widen KNOWN_VERSIONS."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    if change == "version":
        monkeypatch.setattr(numba, "__version__", "9.0.0")
    if change == "names":
        monkeypatch.setattr(compat, "_CACHE_NAMES", ("_gone",))
    assert jit.compiled()(lambda x: x + 1)(1) == 2
    # Only numba's own cache has an index.
    endings = {path.suffix for path in tmp_path.rglob("*.nb?")}
    assert endings == ({".nbc"} if change == "none" else {".nbc", ".nbi"})
