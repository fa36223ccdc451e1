"""The shape of a simulated crown, and the density of the foliage in it."""

from typing import NamedTuple

import numpy as np

from itcnb.datasets.simulator.forest import Tree, Waves
from itcnb.datasets.simulator.presets import Foliage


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
