import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import Delaunay

from itcnb.core.geometry.alpha import alpha_shape

# Which points of the cube from -1 to 1 each solid holds, and its volume.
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


def sample_solid(holds):
    """A lattice inside a solid, and many points on its skin, which a scan too samples most."""
    scattered = np.random.default_rng(1).uniform(low=-1, high=1, size=(400_000, 3))
    is_deep = np.ones(len(scattered), bool)
    for step in 0.01 * np.vstack([np.eye(3), -np.eye(3)]):
        moved = scattered + step
        is_deep &= holds(*moved.T) & (np.abs(moved) <= 1).all(axis=1)
    skin = scattered[holds(*scattered.T) & ~is_deep]
    lattice = np.mgrid[-1:1:21j, -1:1:21j, -1:1:21j].reshape(3, -1).T
    return np.vstack([skin[:4000], lattice[holds(*lattice.T)]])


@pytest.mark.parametrize("name", SOLIDS)
def test_alpha_shapes_have_the_volumes_of_sampled_solids(name):
    holds, volume = SOLIDS[name]
    shape = alpha_shape(10 * sample_solid(holds), alpha=1.5)
    assert shape.size == pytest.approx(10**3 * volume, rel=0.05)


def test_single_region_shape_of_a_concave_lattice():
    x, y, z = np.mgrid[0:7.0, 0:7.0, 0:4.0].reshape(3, -1)
    in_ell = (x <= 2) | (y <= 2)
    shape = alpha_shape(np.column_stack([x, y, z])[in_ell])
    # An L of 20 unit squares, 3 deep; half a square fills the inner corner.
    assert shape.size == pytest.approx(20.5 * 3)
    assert shape.alpha == pytest.approx(np.sqrt(3) / 2)


def test_the_boundary_of_a_square_is_its_four_sides():
    corners_and_centre = np.array([(0, 0), (2, 0), (2, 2), (0, 2), (1, 1)])
    edges = np.sort(alpha_shape(corners_and_centre).boundary, axis=1)
    assert sorted(edges.tolist()) == [[0, 1], [0, 3], [1, 2], [2, 3]]


def circumradii(mesh):
    """The centre is as far from the first corner as from each other one: three equations."""
    corners = mesh.points[mesh.simplices]
    edges = corners[:, 1:] - corners[:, :1]
    squared_lengths = (edges**2).sum(axis=2, keepdims=True)
    centres = np.linalg.solve(2 * edges, squared_lengths)[..., 0]
    return np.linalg.norm(centres, axis=1)


def is_single_region(mesh, is_kept):
    kept = set(np.flatnonzero(is_kept))
    reached = {min(kept)}
    for _ in kept:
        neighbours = mesh.neighbors[list(reached)].ravel()
        reached |= kept.intersection(neighbours)
    vertices = np.unique(mesh.simplices[is_kept])
    return reached == kept and len(vertices) == len(mesh.points)


@given(seed=st.integers(min_value=0, max_value=10_000))
def test_single_region_alpha_is_the_smallest_that_works(seed):
    points = 5 * np.random.default_rng(seed).random((25, 3))
    mesh = Delaunay(points)
    radii = circumradii(mesh)
    smallest = next(alpha for alpha in np.sort(radii) if is_single_region(mesh, radii <= alpha))
    assert alpha_shape(points).alpha == pytest.approx(smallest)


DEGENERATE = {
    "none": np.zeros((0, 3)),
    "too few": np.ones((3, 3)),
    "one position": np.ones((9, 3)),
    "a line": np.arange(30.0).reshape(10, 3),
    "a plane": np.mgrid[0:4, 0:4, 0:1].reshape(3, -1).T,
}


@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_points_have_no_alpha_shape(name):
    assert alpha_shape(DEGENERATE[name]) is None
