from dataclasses import replace

import numpy as np
import pytest

import itcnb
from itcnb.core.geometry.points import Points, canonical_order, point_density, snap
from itcnb.prepare.structures.detection import find_structures

GROUND, TREE, ROOF, WIRE = range(4)
SIZE = 40


class Town:
    """A made-up scan of a slope, on which things are put one by one. Each point knows its kind."""

    def __init__(self, density=10, noise=0.03, size=SIZE):
        self.rng = np.random.default_rng(0)
        self.noise = noise
        self.x, self.y = self.rng.uniform(0, size, (2, int(density * size**2)))
        self.z = self.terrain(self.x)
        self.kind = np.full(len(self.x), GROUND)

    @staticmethod
    def terrain(x):
        return 300 + 0.05 * x

    def cover(self, is_hit, z, kind):
        is_hit = is_hit & (z > self.z)
        self.z = np.where(is_hit, z, self.z)
        self.kind[is_hit] = kind

    def add(self, x, y, z, kind):
        self.x, self.y, self.z = np.r_[self.x, x], np.r_[self.y, y], np.r_[self.z, z]
        self.kind = np.r_[self.kind, np.full(len(x), kind)]

    def building(self, profile, width=10, length=14, x=20, y=20, turn=0.5):
        """`profile` gives the roof's height at each distance from its ridge."""
        along = (self.x - x) * np.cos(turn) + (self.y - y) * np.sin(turn)
        across = (self.y - y) * np.cos(turn) - (self.x - x) * np.sin(turn)
        is_inside = (abs(along) < length / 2) & (abs(across) < width / 2)
        self.cover(is_inside, self.terrain(x) + profile(abs(across)), ROOF)

    def tree(self, x, y, height, radius, shape="dome", depth=0.4, through=0.3, rough=0.4):
        out = np.hypot(self.x - x, self.y - y) / radius
        drop = out if shape == "cone" else 1 - np.sqrt(np.clip(1 - out**2, 0, 1))
        z = self.terrain(x) + height * (1 - depth * drop) - self.rng.exponential(rough, len(out))
        self.cover((out < 1) & (self.rng.random(len(out)) >= through), z, TREE)

    def wire(self, turn=0.0, aside=0.0, height=9, spacing=0.4, missing=0.2):
        along = np.arange(-18, 18, spacing)
        along = along[self.rng.random(len(along)) >= missing]
        x = 20 + along * np.cos(turn) - aside * np.sin(turn)
        y = 20 + along * np.sin(turn) + aside * np.cos(turn)
        self.add(x, y, self.terrain(x) + height + 0.004 * along**2, WIRE)

    def scan(self):
        """The points, and the kind of each."""
        x, y, z = (snap(self.rng.normal(axis, self.noise)) for axis in (self.x, self.y, self.z))
        order, _ = canonical_order(x, y, z)
        points = Points(x, y, z - self.terrain(x), z, self.kind == GROUND, np.arange(len(x)))
        return points[order], self.kind[order]

    def shares(self):
        """For each kind, the share of its points that is taken for roof, and for wire."""
        points, kind = self.scan()
        found = find_structures(points, point_density(points.x, points.y))
        assert not (found.is_roof & found.is_wire).any()
        assert not (found.is_roof | found.is_wire)[kind == GROUND].any()
        return [{each: mask[kind == each].mean() for each in set(kind)} for mask in found]


PROFILES = {
    "flat": lambda across: 6 + 0 * across,
    "gabled": lambda across: 8 - 0.6 * across,
    "steep": lambda across: 12 - np.tan(np.radians(60)) * across,
    "barrel": lambda across: np.sqrt(np.clip(10**2 - across**2, 0, None)) - 3,
}


@pytest.mark.parametrize("density", [2, 5, 30])
@pytest.mark.parametrize("shape", PROFILES)
def test_roofs_of_every_shape_are_found_and_a_tree_stays(shape, density):
    town = Town(density)
    town.building(PROFILES[shape])
    town.tree(6, 32, height=14, radius=4)
    as_roof, _ = town.shares()
    assert as_roof[ROOF] > 0.98
    assert as_roof[TREE] == 0


@pytest.mark.parametrize("density", [5, 30])
def test_a_garage_is_found(density):
    town = Town(density)
    town.building(lambda across: 2.5 + 0 * across, width=3.5, length=6)
    as_roof, _ = town.shares()
    assert as_roof[ROOF] == 1


def test_a_glass_roof_is_found_although_pulses_pass_through():
    town = Town(density=20)
    is_hit = (abs(town.x - 20) < 3) & (abs(town.y - 20) < 2) & (town.rng.random(len(town.x)) < 0.6)
    town.cover(is_hit, 304, ROOF)
    as_roof, _ = town.shares()
    assert as_roof[ROOF] == 1


def test_a_hall_is_found_far_from_its_walls():
    town = Town(density=4, size=80)
    town.building(PROFILES["flat"], width=60, length=60, x=40, y=40, turn=0)
    as_roof, _ = town.shares()
    assert as_roof[ROOF] == 1


def test_walls_and_a_chimney_go_with_their_roof():
    town = Town(density=20)
    town.building(PROFILES["gabled"], turn=0)
    town.building(lambda across: 10 + 0 * across, width=1, length=1, x=22, y=21)
    town.add(town.rng.uniform(13, 27, 200), np.full(200, 15), town.rng.uniform(302, 306, 200), ROOF)
    as_roof, _ = town.shares()
    assert as_roof[ROOF] == 1


@pytest.mark.parametrize("density", [5, 30])
@pytest.mark.parametrize("shape", ["dome", "cone"])
def test_a_tree_over_a_roof_stays(shape, density):
    town = Town(density)
    town.building(PROFILES["flat"], turn=0)
    town.tree(20, 26, height=16, radius=5, shape=shape)
    as_roof, _ = town.shares()
    assert as_roof[ROOF] > 0.98
    assert as_roof[TREE] < 0.05


@pytest.mark.parametrize("density", [4, 20, 100])
@pytest.mark.parametrize("shape", ["dome", "cone"])
def test_smooth_and_opaque_crowns_are_no_roofs(shape, density):
    town = Town(density, noise=0)
    for x, y, radius in [(8, 8, 3), (10, 28, 7), (28, 10, 5), (30, 18, 5)]:
        town.tree(x, y, 15, radius, shape, depth=0.25, through=0, rough=0)
    as_roof, as_wire = town.shares()
    assert as_roof[TREE] == as_wire[TREE] == 0


@pytest.mark.parametrize("spacing", [0.1, 0.4, 1.0])
@pytest.mark.parametrize("turn", [0, 0.4, np.pi / 4, np.pi / 2, 2.5])
def test_sagging_wires_with_gaps_are_found_in_any_direction(turn, spacing):
    town = Town(noise=0.04)
    for aside in (-2, 0, 2):
        town.wire(turn, aside, spacing=spacing)
    _, as_wire = town.shares()
    assert as_wire[WIRE] > 0.98


@pytest.mark.parametrize(("aside", "above"), [(0.4, 0), (0.8, 0), (0, 0.5), (0, 1), (0, 2)])
def test_wires_close_together_are_found(aside, above):
    town = Town()
    for number in range(3):
        town.wire(turn=0.3, aside=number * aside, height=9 + number * above)
    _, as_wire = town.shares()
    assert as_wire[WIRE] > 0.98


def test_trees_under_and_beside_a_wire_stay():
    town = Town()
    town.tree(14, 20, height=7, radius=3)
    town.tree(20, 20, height=8, radius=2, shape="cone")
    town.tree(30, 24, height=13, radius=3.5)
    town.wire()
    _, as_wire = town.shares()
    assert as_wire[WIRE] > 0.95
    assert as_wire[TREE] < 0.01


def test_a_pole_goes_with_its_wire():
    town = Town()
    town.wire()
    town.add(np.full(15, 20), np.full(15, 20.3), np.linspace(303.5, 310.5, 15), WIRE)
    _, as_wire = town.shares()
    assert as_wire[WIRE] == 1


@pytest.fixture(scope="module")
def street():
    town = Town(size=90)
    for x in (12, 30, 44, 70):
        town.building(PROFILES["gabled"], x=x, y=40 + x / 4)
        town.tree(x + 3, 47 + x / 4, height=14, radius=4)
    town.wire(turn=0.2)
    points, _ = town.scan()
    return points


@pytest.mark.parametrize("edge", [20, 31.3, 45])
def test_a_buffered_tile_gets_what_the_whole_scan_gets(street, edge):
    whole = find_structures(street, density=10)
    is_seen = street.x > edge - 15
    tile = find_structures(street[is_seen], density=10)
    is_own = street.x > edge
    for in_whole, in_tile in zip(whole, tile, strict=True):
        assert in_whole.any()
        assert np.array_equal(in_whole[is_own], in_tile[is_own[is_seen]])


def test_plots_far_apart_need_no_raster_of_the_space_between(street):
    twice = street[np.tile(np.arange(len(street)), 2)]
    shift = np.repeat([0, 60_000], len(street))
    found = find_structures(replace(twice, x=twice.x + shift, y=twice.y + shift), density=10)
    for in_both, alone in zip(found, find_structures(street, density=10), strict=True):
        assert np.array_equal(in_both[: len(street)], alone)
        assert in_both[len(street) :].sum() == pytest.approx(alone.sum(), rel=0.05)


@pytest.mark.parametrize(
    "rows",
    [
        [],
        [(0, 0, 0)],
        [(0, 0, 0), (1, 1, 9)],
        [(x, 0, 0) for x in range(30)],
        [(0, 0, z) for z in range(30)],
        [(x, y, 10) for x in range(5) for y in range(5)],
        [(0, 0, 0)] + [(x, y, 10) for x in range(5) for y in range(5)],
    ],
)
@pytest.mark.parametrize("density", [0.01, 1, 50])
def test_tiny_clouds_hold_nothing(rows, density):
    x, y, z = np.array(rows, float).reshape(-1, 3).T.copy()
    found = find_structures(Points(x, y, z, z, z == 0, np.arange(len(x))), density)
    assert found.is_roof.tolist() == found.is_wire.tolist() == [False] * len(x)


def is_built(cloud):
    scene = itcnb.Scene(cloud, keep_structures=True)
    return np.logical_or(*find_structures(scene.points, scene.density))


def test_simulated_stands_hold_nothing(stand, conifers):
    assert not is_built(stand.cloud).any()
    assert not is_built(conifers.cloud).any()


# The NEON plots have flat, dense canopies, with scan lines that look much like wires.
@pytest.mark.parametrize("name", ["chablais/las_chablais3", "neon/UNDE_006", "neon/HARV_046"])
def test_real_forests_hold_nothing(data_dir, name):
    for path in data_dir.glob(f"{name}.la[sz]"):
        assert not is_built(path).any()


@pytest.mark.parametrize("uses_returns", [True, False])
def test_a_real_town_agrees_with_its_provider(data_dir, uses_returns):
    path = data_dir / "urban" / "ign_77055_627760.laz"
    if not path.exists():
        pytest.skip("needs the town's tiles")
    cloud = itcnb.read_cloud(path)
    # A scene would leave out the buildings, so the heights are measured from its terrain.
    scene = itcnb.Scene(cloud, keep_structures=True)
    x, y = scene.frame.to_local(cloud.x, cloud.y)
    height = cloud.z - scene.ground_elevation(x, y)
    points = Points(x, y, height, cloud.z, cloud.classification == 2, np.arange(len(x)))
    has_later_return = cloud.return_number < cloud.number_of_returns if uses_returns else None

    is_roof, _ = find_structures(points, density=27, has_later_return=has_later_return)
    assert is_roof[(cloud.classification == 6) & (height > 2)].mean() > 0.97
    assert is_roof[cloud.classification == 5].mean() < 0.1
