import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import griddata
from scipy.spatial import ConvexHull, Delaunay

from itcnb.core.alpha import alpha_shape
from itcnb.core.hulls import convex_volume, hull_corners, polygon_ellipse
from itcnb.core.points import canonical_order
from itcnb.core.triangulation import interpolate_linear

seeds = st.integers(0, 10_000)


@given(seeds, st.integers(3, 400))
def test_interpolation_is_scipys_inside_and_nearest_outside(seed, count):
    random = np.random.default_rng(seed)
    known, values = random.uniform(0, 10, (count, 2)).round(4), random.normal(size=count)
    wanted = random.uniform(-3, 13, (300, 2)).round(4)
    found = interpolate_linear(*known.T, values, *wanted.T)
    linear, nearest = (griddata(known, values, wanted, how) for how in ("linear", "nearest"))
    assert np.allclose(found[np.isnan(linear)], nearest[np.isnan(linear)])
    # Slivers along the hull are passed over on purpose.
    is_deep = shapely.contains_xy(shapely.MultiPoint(known).convex_hull.buffer(-0.5), *wanted.T)
    assert np.allclose(found[is_deep], linear[is_deep])


def test_interpolation_on_a_lattice_a_line_and_a_point():
    x, y = np.mgrid[0:30, 0:30].reshape(2, -1).astype(float)
    inner = np.random.default_rng(0).uniform(0, 29, (2, 500)).round(3)
    assert np.allclose(interpolate_linear(x, y, 2 * x - y, *inner), 2 * inner[0] - inner[1])
    line = np.arange(5.0)
    assert interpolate_linear(line, line, line, np.array([2.9]), np.array([3.3])) == [3]
    assert interpolate_linear(line[:1], line[:1], np.array([7.0]), line, line).tolist() == [7] * 5


@given(seeds, st.sampled_from([3, 1000]))
def test_hulls_agree_with_qhull_even_on_a_coarse_lattice(seed, steps):
    xyz = np.random.default_rng(seed).integers(0, steps + 1, (60, 3)) * (6 / steps)
    assert convex_volume(xyz) == pytest.approx(ConvexHull(xyz).volume)
    x, y = np.rint(xyz[:, :2].T * 1000).copy()
    corners = hull_corners(x, y)
    assert polygon_ellipse(x[corners], y[corners])[0] == pytest.approx(
        ConvexHull(np.c_[x, y]).volume
    )


def test_flat_points_have_no_volume():
    flat = np.random.default_rng(0).uniform(0, 5, (20, 3)) * [1, 1, 0]
    assert convex_volume(flat) == convex_volume(np.ones((9, 3))) == convex_volume(flat[:2]) == 0


def test_an_ellipse_is_fitted_by_itself():
    around, turn = np.linspace(0, 2 * np.pi, 720, endpoint=False), np.radians(60)
    along, across = 4 * np.cos(around), 1.5 * np.sin(around)
    x, y = (
        7 + along * np.cos(turn) - across * np.sin(turn),
        2 + along * np.sin(turn) + across * np.cos(turn),
    )
    assert polygon_ellipse(x, y) == pytest.approx((np.pi * 6, 7, 2, 8, 3, 30), rel=1e-3)


SOLIDS = {
    "ball": (lambda x, y, z: x**2 + y**2 + z**2 <= 1, 4 / 3 * np.pi),
    "cone": (lambda x, y, z: np.hypot(x, y) <= (1 - z) / 2, 2 / 3 * np.pi),
    "L": (lambda x, y, z: (x < 0) | (y < 0), 6),
    "ring": (lambda x, y, z: (np.hypot(x, y) - 0.7) ** 2 + z**2 <= 0.09, 2 * np.pi**2 * 0.7 * 0.09),
    "hollow ball, filled": (
        lambda x, y, z: np.abs(np.sqrt(x**2 + y**2 + z**2) - 0.8) <= 0.2,
        4 / 3 * np.pi,
    ),
}


@pytest.mark.parametrize("name", SOLIDS)
def test_alpha_shapes_have_the_volumes_of_sampled_solids(name):
    holds, volume = SOLIDS[name]
    random = np.random.default_rng(1)
    fine = random.uniform(-1, 1, (400_000, 3))
    inside = holds(*fine.T)
    # A scan samples a crown's skin most, and so does this.
    on_skin = inside & ~np.all(
        [
            holds(*(fine + d).T) & (np.abs(fine + d) <= 1).all(axis=1)
            for d in np.vstack([np.eye(3), -np.eye(3)]) * 0.01
        ],
        axis=0,
    )
    lattice = np.mgrid[-1:1:21j, -1:1:21j, -1:1:21j].reshape(3, -1).T
    points = np.vstack([fine[on_skin][:4000], lattice[holds(*lattice.T)]])
    assert alpha_shape(10 * points, alpha=1.5).size / 1000 == pytest.approx(volume, rel=0.05)


def test_single_region_shape_of_a_concave_lattice():
    lattice = np.mgrid[0:7, 0:7, 0:4].reshape(3, -1).T.astype(float)
    shape = alpha_shape(lattice[(lattice[:, 0] <= 2) | (lattice[:, 1] <= 2)])
    # An L of 20 unit squares, 3 deep; half a square fills the inner corner.
    assert (shape.size, shape.alpha) == pytest.approx((20.5 * 3, np.sqrt(3) / 2))


@given(seeds)
def test_single_region_alpha_is_the_smallest_that_works(seed):
    points = np.random.default_rng(seed).uniform(0, 5, (25, 3))
    mesh = Delaunay(points)
    corners = points[mesh.simplices]
    edges = corners[:, 1:] - corners[:, :1]
    radii = np.linalg.norm(
        np.linalg.solve(2 * edges, (edges**2).sum(axis=2)[..., None])[..., 0], axis=1
    )

    def is_single_region(alpha):
        kept = set(np.flatnonzero(radii <= alpha))
        reached = {min(kept)}
        while (grown := (reached | set(mesh.neighbors[list(reached)].ravel())) & kept) != reached:
            reached = grown
        return reached == kept and len(np.unique(mesh.simplices[list(kept)])) == len(points)

    assert alpha_shape(points).alpha == pytest.approx(
        next(filter(is_single_region, np.sort(radii)))
    )


@pytest.mark.parametrize(
    "points",
    [
        np.zeros((0, 3)),
        np.ones((3, 3)),
        np.ones((9, 3)),
        np.arange(30.0).reshape(10, 3),
        np.mgrid[0:4, 0:4, 0:1].reshape(3, -1).T,
    ],
)
def test_degenerate_points_have_no_alpha_shape(points):
    assert alpha_shape(points) is None


@given(seeds)
def test_canonical_order_ignores_file_order_and_duplicates(seed):
    random = np.random.default_rng(seed)
    xyz = random.integers(0, 12, (400, 3)) / 2
    for shuffled in (xyz, random.permutation(xyz)):
        first, place = canonical_order(*shuffled.T.copy())
        assert np.array_equal(shuffled[first][place], shuffled)
        assert shuffled[first].tolist() == sorted(
            np.unique(xyz, axis=0).tolist(), key=lambda p: (p[1] // 1, *p)
        )
