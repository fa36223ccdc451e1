"""What holds for every method."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import itcnb
from itcnb.methods.registry import METHODS, method_class
from tests import scans

pytestmark = pytest.mark.parametrize("method", METHODS)
few = settings(max_examples=3)


def test_separate_cones_are_found_whole(cones, method):
    result = itcnb.segment(cones, method)
    assert np.allclose(result.trees.height, scans.CONES[:, 2], atol=0.02)
    assert not result.labels[cones.tree == 0].any()
    assert np.mean(result.labels[cones.tree > 0] == cones.tree[cones.tree > 0]) > 0.85


@few
@given(st.floats(-4e6, 4e6), st.floats(-4e6, 4e6))
def test_shifting_by_millions_of_metres(stand, method, east, north):
    moved = replace(
        stand.cloud, x=stand.cloud.x + east, y=stand.cloud.y + north, z=stand.cloud.z + 1000
    )
    assert np.array_equal(
        itcnb.segment(moved, method).labels, itcnb.segment(stand.scene, method).labels
    )


@few
@given(st.integers(0, 1000))
def test_reordering_and_duplicating_points(stand, method, seed):
    random = np.random.default_rng(seed)
    order = random.permutation(
        np.append(np.arange(len(stand.cloud)), random.integers(0, len(stand.cloud), 3000))
    )
    assert np.array_equal(
        itcnb.segment(stand.cloud.select(order), method).labels,
        itcnb.segment(stand.scene, method).labels[order],
    )


@few
@given(st.sampled_from([0.3048, 1200 / 3937, 0.01]))
def test_changing_units(stand, method, unit):
    cloud = stand.cloud
    table = np.column_stack([cloud.x / unit, cloud.y / unit, cloud.z / unit, cloud.classification])
    other = itcnb.read_cloud(
        table, units=unit, columns={"x": 0, "y": 1, "z": 2, "classification": 3}
    )
    assert np.array_equal(
        itcnb.segment(other, method).labels, itcnb.segment(stand.scene, method).labels
    )


@few
@given(st.integers(0, 1000))
def test_adding_flagged_noise(stand, method, seed):
    random, cloud = np.random.default_rng(seed), stand.cloud
    xyz = (
        np.append(axis, axis.mean() + random.uniform(-60, 60, 500))
        for axis in (cloud.x, cloud.y, cloud.z)
    )
    noisy = itcnb.Cloud(*xyz, np.append(cloud.classification, random.choice([7, 18], 500)))
    assert np.array_equal(
        itcnb.segment(noisy, method).labels,
        np.append(itcnb.segment(stand.scene, method).labels, [0] * 500),
    )


def test_threads_change_nothing_and_the_input_is_untouched(stand, method, monkeypatch):
    before, labels = stand.cloud.z.copy(), []
    for count in ("1", "5"):
        monkeypatch.setenv("ITCNB_THREADS", count)
        labels.append(itcnb.segment(stand.cloud, method).labels)
    assert np.array_equal(*labels) and np.array_equal(before, stand.cloud.z)


@pytest.mark.parametrize("scan", ["bare ground", "one point"])
def test_no_trees_is_an_empty_result_with_all_its_columns(
    tmp_path, cones, cone_result, method, scan
):
    table = cones[cones.tree == 0] if scan == "bare ground" else cones.head(1)
    result = itcnb.load(itcnb.segment(table, method).save(tmp_path))
    assert result.trees.empty and set(result.trees) >= set(cone_result.trees)
    assert not result.labels.any() and any("No point" in note for note in result.notes)


def test_a_handful_of_points_never_crashes(cones, method):
    for count in (2, 5, 30):
        result = itcnb.segment(
            itcnb.read_cloud(cones.head(count).eval("z = z - 400"), normalized=True), method
        )
        assert len(result.labels) == count and result.trees.is_valid.all()
    with pytest.raises(itcnb.InputError, match="no points"):
        itcnb.segment(cones.head(0), method)


def test_every_parameter_has_help_and_every_length_a_unit(method):
    kind = method_class(method)
    for name in kind().settings():
        parameter = kind.param[name]
        assert parameter.doc, name
        if isinstance(parameter, itcnb.Quantity):
            assert None not in parameter.bounds and (
                parameter.unit or name in ("exponent", "divisor", "strictness")
            )
