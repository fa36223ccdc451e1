import os

import numba
import numpy as np
import pytest

import itcnb
from itcnb.core import threads
from itcnb.core.cache import StageCache
from itcnb.core.jit import compiled
from itcnb.core.progress import listening


@pytest.mark.parametrize(
    ("name", "text"), [("cpu.max", "100000 100000"), ("cpu.max", "50000 100000")]
)
def test_a_container_quota_beats_the_visible_cores(tmp_path, monkeypatch, name, text):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    (tmp_path / name).write_text(text)
    assert threads.available_cpus(tmp_path) == 1
    assert threads.available_cpus(tmp_path / "none") == 64


def test_nested_maps_do_not_wait_for_each_other():
    assert threads.map_threads(lambda n: sum(threads.map_threads(abs, range(n))), range(6)) == [
        0,
        0,
        1,
        3,
        6,
        10,
    ]


def test_a_wrong_thread_count_is_explained(monkeypatch):
    monkeypatch.setenv("ITCNB_THREADS", "many")
    with pytest.raises(itcnb.ParameterError, match="ITCNB_THREADS"):
        threads.thread_count()


def test_kernels_compile_where_no_cache_is_writable(monkeypatch):
    real = numba.njit

    def refusing(cache=False, **options):
        if cache:
            raise RuntimeError("no locator available")
        return real(**options)

    monkeypatch.setattr(numba, "njit", refusing)
    assert compiled()(lambda value: value + 1)(1) == 2


def test_the_cache_forgets_the_least_recently_used():
    cache, made = StageCache(budget=5 * 800), []
    for key in (0, 1, 2, 3, 4, 0, 5, 0, 1):
        cache.get(key, lambda key=key: made.append(key) or np.zeros(100))
    assert made == [0, 1, 2, 3, 4, 5, 1]


def test_stages_are_announced(cones):
    heard = []
    with listening(heard.append):
        itcnb.segment(cones, "silva")
    assert heard == ["Finding noise", "Measuring heights", "Segmenting with silva"]
