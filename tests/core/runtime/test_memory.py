import sys

import psutil
import pytest

from itcnb.core.runtime.memory import available_memory

MB = 1_000_000


def write(folder, **files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name.replace("_", ".", 1)).write_text(f"{text}\n")


def test_the_limit_of_a_group_above_ours_counts_and_the_file_cache_does_not(tmp_path):
    stat = f"anon {20 * MB}\nactive_file {4 * MB}\ninactive_file {6 * MB}"
    write(tmp_path / "job", memory_max=100 * MB, memory_current=30 * MB, memory_stat=stat)
    write(tmp_path / "job" / "step", memory_max="max", memory_current=30 * MB)
    write(tmp_path, own="0::/job/step")
    assert available_memory(tmp_path, tmp_path / "own") == 80 * MB


def test_a_container_of_version_1_sees_its_own_group_at_the_top(tmp_path):
    write(tmp_path / "memory", memory_limit_in_bytes=100 * MB, memory_usage_in_bytes=30 * MB)
    write(tmp_path, own="5:cpu,cpuacct:/docker/abc\n4:memory:/docker/abc")
    assert available_memory(tmp_path, tmp_path / "own") == 70 * MB


def test_without_a_limit_it_is_what_the_computer_has_free(tmp_path, monkeypatch):
    computer = psutil.virtual_memory()._replace(available=55 * MB)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: computer)
    assert available_memory(tmp_path, tmp_path / "none") == 55 * MB


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_a_limit_on_the_address_space_counts(tmp_path, monkeypatch):
    limit = psutil.Process().memory_info().vms + 100 * MB
    monkeypatch.setattr(psutil.Process, "rlimit", lambda self, kind: (limit, limit))
    assert available_memory(tmp_path, tmp_path / "none") == pytest.approx(100 * MB, rel=0.2)
