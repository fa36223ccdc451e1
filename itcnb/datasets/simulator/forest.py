"""A simulated stand: its ground, where its trees stand, and the size and foliage of their crowns.

The storeys are planted from the top down. For each, we draw more candidates than are needed, and
accept them one by one if they leave room for the trees that already stand. This is known as
simple sequential inhibition, and it spaces trees more evenly than chance would.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from itcnb.datasets.simulator.presets import Foliage, Layer, Preset

# Six waves are enough for their sum to show no stripes.
_WAVE_COUNT = 6
# Each wave's length is the wanted one times a factor in this range, so the sum never repeats.
_LENGTH_FACTORS = (0.7, 1.5)

# Metres above the sea. It is far from 0, so that a stand has to be normalized as a real scan has.
_BASE_ELEVATION = 800
# The direction of the slope, as a vector of length 1. It follows neither axis of a raster.
_UPHILL_EAST = 0.8
_UPHILL_NORTH = 0.6
# Hills bend the contour lines: they move them up or down the slope by about this many metres.
_CONTOUR_SHIFT = 4
_HILL_WAVELENGTH = 70  # m
# Hummocks are the roughness of the forest floor, which is the same on any slope.
_HUMMOCK_HEIGHT = 0.08  # m, a standard deviation
_HUMMOCK_WAVELENGTH = 9  # m

# Trees also grow this many metres outside the plot, so that crowns reach in over its edge.
_MARGIN = 5.0
_HECTARE = 1e4  # m²

# Most candidates fall in a gap or too near another tree, so several are drawn for each stem.
_CANDIDATES_PER_STEM = 6
# A plantation has more planting spots than trees. The empty ones are seedlings that died.
_SURVIVING_SHARE = 0.9
# The square grid is stretched by this factor between the rows, and squeezed by it along them.
_ROW_STRETCH = 1.15
# Planters miss a spot by this standard deviation, or by this share of a closer spacing.
_PLANTING_ERROR = 0.3  # m
_PLANTING_ERROR_SHARE = 0.1

# No tree stands where a random field, the openness, is above a limit. The field has a standard
# deviation of 1, so these limits leave about 10 % and 1 % of the ground open.
_CANOPY_OPENNESS_LIMIT = 1.3
_UNDERSTORY_OPENNESS_LIMIT = 2.2
_GAP_WAVELENGTH = 45  # m
# Another field, the soil, decides where the conifers grow, which puts them in groups.
_SOIL_WAVELENGTH = 50  # m
# Chance blurs the borders of those groups. This is its standard deviation; the soil's is 1.
_SPECIES_MIXING = 0.4

# No tree is shorter than this, or in a low storey than this share of its mean height.
_SHORTEST_TREE = 3.5  # m
_SHORTEST_SHARE = 0.5
# The standard deviation of the logarithm of the crown radius, among trees of one height.
_RADIUS_VARIATION = 0.16
# A crown's depth is the usual one for its height times a factor in this range.
_DEPTH_FACTORS = (0.75, 1.25)
_GREATEST_STRETCH = 1.22
_LEAN_DEVIATION = 0.03  # m sideways per m of height, which is 1.7°
_VIGOUR_VARIATION = 0.12  # the standard deviation of its logarithm

_CLOSEST_STEMS = 1.2  # m
# A shorter tree may stand nearer than an equal, by the ratio of the heights raised to this power.
_OVERTOPPING_EXPONENT = 1.5


class Waves:
    """A smooth random field of unit variance, with features about one wavelength across.

    The field is a sum of sine waves with random directions, lengths and phases. Unlike a smoothed
    raster of noise, it has a value at any position, so it needs neither a grid nor an extent.
    """

    def __init__(self, random: np.random.Generator, wavelength: float, dimensions: int = 2) -> None:
        # A vector of normal draws is equally likely to point in any direction.
        directions = random.normal(size=(_WAVE_COUNT, dimensions))
        norms = np.linalg.norm(directions, axis=1, keepdims=True)
        lengths = wavelength * random.uniform(*_LENGTH_FACTORS, size=(_WAVE_COUNT, 1))
        # A wave vector holds the radians that its wave advances per metre along each axis.
        self._wave_vectors = 2 * np.pi * directions / norms / lengths
        self._phases = random.uniform(high=2 * np.pi, size=_WAVE_COUNT)

    def __call__(self, *coordinates: np.ndarray) -> np.ndarray:
        """The field's values at positions in metres, given as one array for each axis."""
        positions = np.stack(coordinates, axis=-1)
        angles = positions @ self._wave_vectors.T + self._phases
        # Sines are quicker in single precision, which is ample for noise.
        sines = np.sin(angles.astype(np.float32))
        # One sine wave has a variance of 1/2, and the variances of the waves add up.
        deviation = np.sqrt(_WAVE_COUNT / 2)
        return sines.sum(axis=-1, dtype=float) / deviation


class Hillside:
    """A hillside that rises by `slope` metres per metre, with hills and hummocks on it."""

    def __init__(self, slope: float, random: np.random.Generator) -> None:
        self._slope = slope
        self._hills = Waves(random, _HILL_WAVELENGTH)
        self._hummocks = Waves(random, _HUMMOCK_WAVELENGTH)

    def elevation(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The ground's elevation at positions in metres from the plot's south-west corner."""
        uphill = _UPHILL_EAST * x + _UPHILL_NORTH * y + _CONTOUR_SHIFT * self._hills(x, y)
        roughness = _HUMMOCK_HEIGHT * self._hummocks(x, y)
        return _BASE_ELEVATION + self._slope * uphill + roughness


class CrownSize(NamedTuple):
    """How the size of a crown follows from the height of its tree."""

    radius_intercept: float  # m
    radius_slope: float  # m of crown radius per m of height
    crown_ratio: float  # the crown's depth as a share of the height

    def radius(self, height: np.ndarray) -> np.ndarray:
        """The usual crown radius at a height, both in metres."""
        return self.radius_intercept + self.radius_slope * height


# Conifers have narrow, deep crowns, and broadleaves have wide, shallow ones.
_CONIFER = CrownSize(radius_intercept=0.9, radius_slope=0.095, crown_ratio=0.62)
_BROADLEAF = CrownSize(radius_intercept=1.1, radius_slope=0.135, crown_ratio=0.48)

# What has to be known of a tree in order to place it.
_STEM_FIELDS = np.dtype(
    [
        ("x", float),
        ("y", float),
        ("height", float),
        ("radius", float),
        ("conifer", bool),
        ("depth", float),
    ],
    align=True,
)


class Tree(NamedTuple):
    """One row of the table that `plant` returns. Lengths are in metres."""

    x: float  # of the stem's foot, from the plot's south-west corner
    y: float
    height: float
    radius: float  # of the crown, where it is widest
    conifer: bool
    depth: float  # from the top to the crown base
    stretch: float  # the crown's half-axes are radius × stretch and radius / stretch
    orientation: float  # of the longer axis, in degrees clockwise from north
    lean_x: float  # how far the stem moves east for each metre of height
    lean_y: float  # and how far north
    vigour: float  # a factor near 1 on the brightness of the foliage


def _random_sites(layer: Layer, span: float, random: np.random.Generator) -> np.ndarray:
    """Rows of x and y, scattered over a square that is `span` metres wide."""
    count = int(_CANDIDATES_PER_STEM * layer.stems_per_hectare * span**2 / _HECTARE) + 1
    return random.uniform(high=span, size=(count, 2))


def _sites_in_rows(layer: Layer, span: float, random: np.random.Generator) -> np.ndarray:
    """The x and y of planting spots, shuffled so that those left empty are scattered."""
    spacing = np.sqrt(_SURVIVING_SHARE * _HECTARE / layer.stems_per_hectare)
    between_rows = _ROW_STRETCH * spacing
    along_row = spacing / _ROW_STRETCH
    x, y = np.mgrid[0:span:between_rows, 0:span:along_row]
    spots = np.column_stack([x.ravel(), y.ravel()])
    error_size = min(_PLANTING_ERROR, _PLANTING_ERROR_SHARE * spacing)
    errors = random.normal(scale=error_size, size=spots.shape)
    return random.permutation(spots + errors)


def _candidates(
    sites: np.ndarray, layer: Layer, soil: Waves, random: np.random.Generator
) -> np.ndarray:
    """A tree of this storey for each site, as records with `_STEM_FIELDS`."""
    count = len(sites)
    x, y = sites.T
    height = random.normal(layer.mean_height, layer.height_deviation, count)
    height = np.maximum(height, min(_SHORTEST_TREE, _SHORTEST_SHARE * layer.mean_height))

    # The poorest sites go to conifers. Ranking the sites gives conifers exactly their share.
    fertility = soil(x, y) + random.normal(scale=_SPECIES_MIXING, size=count)
    fertility_rank = fertility.argsort().argsort()
    is_conifer = fertility_rank < layer.conifer_share * count

    usual_radius = np.where(is_conifer, _CONIFER.radius(height), _BROADLEAF.radius(height))
    radius = layer.crown_width * usual_radius
    radius *= random.lognormal(sigma=_RADIUS_VARIATION, size=count)
    crown_ratio = np.where(is_conifer, _CONIFER.crown_ratio, _BROADLEAF.crown_ratio)

    candidates = np.zeros(count, _STEM_FIELDS)
    candidates["x"] = x
    candidates["y"] = y
    candidates["height"] = height
    candidates["radius"] = radius
    candidates["conifer"] = is_conifer
    candidates["depth"] = layer.crown_depth * height * crown_ratio
    return candidates


def _has_room(candidate: np.void, standing: np.ndarray, spacing_share: float) -> bool:
    """Whether a candidate is far enough from every standing tree.

    Crowns of like height may interlock, and a short tree may stand well under a tall one.
    """
    distance = np.hypot(standing["x"] - candidate["x"], standing["y"] - candidate["y"])
    spacing_of_equals = spacing_share * (standing["radius"] + candidate["radius"])
    height_ratio = np.minimum(candidate["height"] / standing["height"], 1)
    spacing = spacing_of_equals * height_ratio**_OVERTOPPING_EXPONENT
    return bool((distance > np.maximum(spacing, _CLOSEST_STEMS)).all())


def _add_where_room(
    standing: np.ndarray, candidates: np.ndarray, wanted: int, spacing_share: float
) -> np.ndarray:
    """The standing trees, followed by the first `wanted` candidates that find room."""
    stems = np.concatenate([standing, np.zeros(wanted, _STEM_FIELDS)])
    count = len(standing)
    for candidate in candidates:
        if count == len(stems):
            break
        if _has_room(candidate, stems[:count], spacing_share):
            stems[count] = candidate
            count += 1
    return stems[:count]


def _with_crown_traits(stems: np.ndarray, random: np.random.Generator) -> pd.DataFrame:
    """The stems as a table, with the fields of `Tree` that play no part in placing them."""
    trees = pd.DataFrame(stems)
    count = len(trees)
    depth = trees.depth * random.uniform(*_DEPTH_FACTORS, size=count)
    trees["depth"] = np.minimum(depth, trees.height)
    trees["stretch"] = random.uniform(low=1, high=_GREATEST_STRETCH, size=count)
    trees["orientation"] = random.uniform(low=0, high=180, size=count)
    trees["lean_x"] = random.normal(scale=_LEAN_DEVIATION, size=count)
    trees["lean_y"] = random.normal(scale=_LEAN_DEVIATION, size=count)
    trees["vigour"] = random.lognormal(sigma=_VIGOUR_VARIATION, size=count)
    return trees


def plant(preset: Preset, size: float, random: np.random.Generator) -> pd.DataFrame:
    """A row for each tree on a plot of `size` metres and its margin, with the fields of `Tree`."""
    span = size + 2 * _MARGIN
    openness = Waves(random, _GAP_WAVELENGTH)
    soil = Waves(random, _SOIL_WAVELENGTH)
    draw_sites = _sites_in_rows if preset.in_rows else _random_sites

    stems = np.zeros(0, _STEM_FIELDS)
    for storey, layer in enumerate(preset.layers):
        sites = draw_sites(layer, span, random) - _MARGIN
        # The lower storeys fill most gaps of the canopy, and a plantation has as few as they.
        is_wild_canopy = storey == 0 and not preset.in_rows
        limit = _CANOPY_OPENNESS_LIMIT if is_wild_canopy else _UNDERSTORY_OPENNESS_LIMIT
        sites = sites[openness(*sites.T) < limit]

        candidates = _candidates(sites, layer, soil, random)
        wanted = round(layer.stems_per_hectare * span**2 / _HECTARE)
        if preset.in_rows:
            # The rows have already spaced these trees.
            stems = np.concatenate([stems, candidates[:wanted]])
        else:
            stems = _add_where_room(stems, candidates, wanted, preset.spacing)
    return _with_crown_traits(stems, random)


class Profile(NamedTuple):
    """A crown seen from the side, as a few corners that are joined by straight lines."""

    depths: tuple[float, ...]  # 0 at the top of the tree, and 1 at the crown base
    radii: tuple[float, ...]  # at each of those depths, as a share of the greatest radius

    def radius_at(self, depth: np.ndarray) -> np.ndarray:
        """The relative radius at relative depths. It is 0 above and below the crown."""
        return np.interp(depth, self.depths, self.radii, left=0, right=0)


# A cone is widest near its base. A dome widens quickly, and is widest near its middle.
_CONE = Profile(depths=(0, 0.04, 0.25, 0.55, 0.85, 1), radii=(0, 0.14, 0.45, 0.8, 1, 0.6))
_DOME = Profile(depths=(0, 0.03, 0.12, 0.3, 0.55, 1), radii=(0, 0.3, 0.62, 0.9, 1, 0.45))

# The branches of a conifer vary in length by this share, as a standard deviation.
_BRANCH_VARIATION = 0.16

# The top of a broadleaf sinks between its main limbs, which are about one wavelength apart.
_LIMB_WAVELENGTH = 3.6  # m
_MEAN_DIP = 0.3  # m
_DIP_DEVIATION = 0.45  # m
# Dips deepen outwards from the stem, so the tree keeps its height. At this rate they reach their
# full depth at a third of the crown's radius.
_DIP_GROWTH = 3

# Seen from above, the outline is an ellipse plus waves that have 1, 2, 3 and 4 lobes.
_LOBE_COUNTS = np.array([[1], [2], [3], [4]])
_LOBE_DEVIATION = 0.07  # of each wave's amplitude, as a share of the radius

# Leaves grow where the light is: the density is 1 at the crown's surface, and falls towards this
# value inside. The difference shrinks by a factor of e with each metre.
_CORE_DENSITY = 0.25
# Leaves also come in clumps, which multiply the density by a factor of at most 1.
_CLUMP_WAVELENGTH = 1.8  # m
_MEAN_CLUMPING = 0.8
_CLUMPING_DEVIATION = 0.3
_LEAST_CLUMPING = 0.05


class Crown:
    """The foliage of one tree: a lobed cone or dome, clumpy, and densest near its surface."""

    def __init__(self, tree: Tree, foliage: Foliage, random: np.random.Generator) -> None:
        self._tree = tree
        self._foliage = foliage
        self._limbs = Waves(random, foliage.grain * _LIMB_WAVELENGTH)
        self._clumps = Waves(random, foliage.grain * _CLUMP_WAVELENGTH, dimensions=3)
        lobe_deviation = _LOBE_DEVIATION * np.sqrt(foliage.roughness)
        self._lobe_amplitudes = random.normal(scale=lobe_deviation, size=_LOBE_COUNTS.shape)
        self._lobe_phases = random.uniform(high=2 * np.pi, size=_LOBE_COUNTS.shape)

    def density(self, x: np.ndarray, y: np.ndarray, height: np.ndarray) -> np.ndarray:
        """Foliage density from 0 to 1, at plot positions and heights over the tree's foot."""
        tree = self._tree
        # These are measured from the leaning stem, at the height of each position.
        east = x - tree.x - tree.lean_x * height
        north = y - tree.y - tree.lean_y * height
        distance, angle = self._polar(east, north)

        if tree.conifer:
            radius = self._conifer_radius(east, north, height)
        else:
            radius = self._broadleaf_radius(east, north, height, distance)
        radius = radius * self._lobes(angle)

        metres_inside = (radius - distance) * tree.radius
        # The absolute value keeps the exponential from growing outside the crown.
        light = np.exp(-np.abs(metres_inside))
        density = _CORE_DENSITY + (1 - _CORE_DENSITY) * light
        return np.where(metres_inside > 0, density * self._clumping(east, north, height), 0)

    def _polar(self, east: np.ndarray, north: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Distance and angle from the stem, scaled so that the crown's ellipse is at distance 1."""
        tree = self._tree
        azimuth = np.radians(tree.orientation)
        along = (east * np.sin(azimuth) + north * np.cos(azimuth)) / tree.stretch
        across = (east * np.cos(azimuth) - north * np.sin(azimuth)) * tree.stretch
        distance = np.hypot(along, across) / tree.radius
        angle = np.arctan2(across, along)
        return distance, angle

    def _relative_depth(self, height: np.ndarray) -> np.ndarray:
        """How far down the crown a height is: 0 at the top, and 1 at the base."""
        return (self._tree.height - height) / self._tree.depth

    def _conifer_radius(
        self, east: np.ndarray, north: np.ndarray, height: np.ndarray
    ) -> np.ndarray:
        """The relative radius of a cone with longer and shorter branches."""
        variation = self._foliage.roughness * _BRANCH_VARIATION
        branch_length = 1 + variation * self._clumps(east, north, height)
        smooth_radius = _CONE.radius_at(self._relative_depth(height)) ** self._foliage.taper
        return smooth_radius * branch_length

    def _broadleaf_radius(
        self, east: np.ndarray, north: np.ndarray, height: np.ndarray, distance: np.ndarray
    ) -> np.ndarray:
        """The relative radius of a dome that sinks between its limbs.

        Each main limb thus carries a top of its own, which is what makes a watershed split it.
        """
        between_limbs = self._limbs(east, north)
        full_dip = np.maximum(_MEAN_DIP + _DIP_DEVIATION * between_limbs, 0)
        full_dip *= self._foliage.roughness * self._foliage.grain
        dip = np.minimum(_DIP_GROWTH * distance, 1) * full_dip
        depth = self._relative_depth(height) - dip / self._tree.depth
        # In a crown that is rougher than a forest tree's, limbs also stand out sideways.
        variation = _BRANCH_VARIATION * max(self._foliage.roughness - 1, 0) / 2
        limb_length = 1 - variation * between_limbs
        return _DOME.radius_at(depth) ** self._foliage.taper * limb_length

    def _lobes(self, angle: np.ndarray) -> np.ndarray:
        """The factor on the crown's radius in each direction."""
        waves = self._lobe_amplitudes * np.cos(_LOBE_COUNTS * angle + self._lobe_phases)
        return 1 + waves.sum(axis=0)

    def _clumping(self, east: np.ndarray, north: np.ndarray, height: np.ndarray) -> np.ndarray:
        """The factor on the density at each position."""
        # With its axes swapped the field gives a second pattern, unrelated to the branch lengths.
        clumps = self._clumps(north, height, east)
        return np.clip(_MEAN_CLUMPING + _CLUMPING_DEVIATION * clumps, _LEAST_CLUMPING, 1)
