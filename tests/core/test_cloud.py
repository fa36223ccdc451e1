import numpy as np

import itcnb


def lattice_cloud(classification, stray=None, spacing=0.5, **fields):
    """40 by 20 points at z = 100, with their corner at x = 600, y = 900."""
    column, row = np.mgrid[0:40, 0:20].reshape(2, -1)
    xyz = np.column_stack([600 + spacing * column, 900 + spacing * row, np.full(len(row), 100.0)])
    if stray:
        xyz[400] = stray
    classes = np.resize(np.array(classification, np.uint8), len(xyz))
    return itcnb.Cloud(*xyz.T, classes, **fields)


def test_the_report_on_a_sound_cloud():
    cloud = lattice_cloud([2, 2, 5, 40], xy_unit=0.3048, notes=("Converted.",))
    assert repr(cloud).splitlines() == [
        "Cloud in memory: 800 points",
        "  extent   20 m × 10 m from x 1969, y 2953",
        "  z        100.0 to 100.0 m",
        "  CRS      none",
        "  units    feet across, metres up",
        "  density  4 points/m²",
        "  classes  2 ground (400), 5 high vegetation (200), 40 (200)",
        "  note     Converted.",
    ]


def test_a_stray_is_counted_but_does_not_stretch_the_extent():
    report = repr(lattice_cloud([2], stray=(5000, 900, 100)))
    assert "20 m × 10 m" in report
    assert "1 point(s) lie far from the rest" in report


def test_the_report_warns_of_no_ground_and_of_extreme_densities():
    assert "No ground class" in repr(lattice_cloud([1]))
    assert "too sparse" in repr(lattice_cloud([2], spacing=2))
    x, y, z = np.random.default_rng(0).uniform(low=0, high=5, size=(3, 6000))
    assert "Very dense" in repr(itcnb.Cloud(x, y, z, np.zeros(6000, np.uint8)))
