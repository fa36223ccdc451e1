import os
from functools import partial
from types import SimpleNamespace

import numba
import numpy as np
import pytest

import itcnb
from itcnb.core.runtime import threads
from itcnb.core.runtime.cache import StageCache
from itcnb.core.runtime.jit import compiled
from itcnb.core.runtime.progress import listening


@pytest.mark.parametrize(
    ("files", "cpus"),
    [
        ({"cpu.max": "100000 100000"}, 1),
        ({"cpu.max": "50000 100000"}, 1),
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu/cpu.cfs_quota_us": "250000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        ({}, 64),
    ],
)
def test_a_container_quota_beats_the_visible_cores(tmp_path, monkeypatch, files, cpus):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert threads.available_cpus(tmp_path) == cpus


def test_nested_maps_do_not_wait_for_each_other():
    def sum_below(end):
        return sum(threads.map_threads(abs, range(end)))

    assert threads.map_threads(sum_below, range(6)) == [0, 0, 1, 3, 6, 10]


def test_a_wrong_thread_count_is_explained(monkeypatch):
    monkeypatch.setenv("ITCNB_THREADS", "many")
    with pytest.raises(itcnb.ParameterError, match="ITCNB_THREADS"):
        threads.thread_count()


def test_kernels_compile_where_no_cache_is_writable(monkeypatch):
    def refusing(cache=False, **options):
        if cache:
            raise RuntimeError("no locator available")
        return numba.njit(**options)

    # Only our own module gets the stand-in: numba calls njit itself when it first compiles.
    monkeypatch.setattr("itcnb.core.runtime.jit.numba", SimpleNamespace(njit=refusing))

    @compiled()
    def add_one(value):
        return value + 1

    assert add_one(1) == 2


def test_the_cache_forgets_the_least_recently_used():
    value = np.zeros(100)
    cache = StageCache(budget=5 * value.nbytes)
    made = []

    def make(key):
        made.append(key)
        return value

    for key in (0, 1, 2, 3, 4, 0, 5, 0, 1):
        cache.get(key, partial(make, key))
    assert made == [0, 1, 2, 3, 4, 5, 1]


def test_stages_are_announced(cones):
    heard = []
    with listening(heard.append):
        itcnb.segment(cones, "silva")
    assert heard == [
        "Finding noise",
        "Measuring heights",
        "Finding roofs and wires",
        "Segmenting with silva",
    ]
