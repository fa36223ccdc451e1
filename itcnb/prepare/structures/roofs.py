"""Find buildings that have no class, by the plane faces of their roofs.

A roof stops every pulse, so the lowest points over it lie on its planes, even under a tree. In a
forest the lowest points are on the ground, or scattered through the foliage. We first look for
faces that can only be roof. Most forests have none, and the work ends there. Around those faces we
then accept much weaker signs of a building.
"""

import math

import numpy as np

from itcnb.core.geometry.grid import Grid
from itcnb.core.geometry.points import Points
from itcnb.prepare.canopy import highest_within
from itcnb.prepare.structures.planes import EMPTY, Surface, grow_faces, lowest_points, smooth_cells

#: The elevation of a cell that holds nothing. Every point lies above it.
NOTHING = -np.inf

# A crown is followed for this many metres into the doubtful cells. Any further, and it would be
# followed along the gutters too.
_CROWN_REACH = 3.0
# The metres by which the top of a crown may climb from one cell to the next.
_CROWN_STEP = 1.0
# What is lower, in metres, is seldom counted as a tree, so it is neither crown nor clutter.
_LOWEST_CROWN = 2.0

# A garden shed is this many metres high. Most cars and fences are lower.
_LOWEST_ROOF = 1.8
# Faces start from one seed in each block of this many metres. More would find the same faces.
_SEED_SPACING = 1.5

# Foliage that happens to lie near a plane misses it by about this many metres.
_CHANCE_ROUGHNESS = 0.1
# No real roof is smoother than this, in metres, so a smoother face earns no more trust.
_LEAST_ROUGHNESS = 0.02

# With this many points to a cell, only one cell in twenty is empty by chance.
_POINTS_PER_CELL = 3
# Smaller cells, in metres, would see single tiles and leaves.
_SMALLEST_CELL = 0.5

# The evidence that makes a face sure. The flattest crowns in real scans reach about 15.
_SURE_EVIDENCE = 20
# A face of this many square metres is wider than any flat patch on a crown, and needs less.
_WIDE_FACE = 20.0
_WIDE_EVIDENCE = 11
# A level line on a roof is straighter than a circle of 40 m radius, which no crown has.
_GREATEST_CURVATURE = 1 / 40
# A roof ends in walls, along at least this share of a face's rim. A smooth canopy slopes away.
_LEAST_WALL_SHARE = 0.3
# In the middle of a large roof no wall is near, so the face must be larger and surer.
_HALL_FACE = 60.0
_HALL_EVIDENCE = 60
# A face that lets pulses under it must be smoother, in metres, than the top of a clipped hedge.
_HEDGE_ROUGHNESS = 0.045

# Dormers, porches and eaves join a sure face from this many metres away, with this evidence.
_ANNEX_REACH = 3.0
_ANNEX_EVIDENCE = 12
# The smoothest sure face within this many metres shows how noisy the scan is. An annex is at most
# this many metres rougher, which keeps out the bushes along a wall.
_NOISE_REACH = 6.0
_EXTRA_ROUGHNESS = 0.02
# A cell is solid if its points differ in elevation by under this share of its width. Such cells
# join a roof from this many metres away: they are the parts that are too small to make a face.
_SOLID_THICKNESS = 0.25
_SOLID_REACH = 1.0
# No part joins a roof from more than this many metres above it, or an overhanging crown would.
_HIGHEST_PART = 1.5

# Ridges, parapets and vents rise up to this many metres above the faces.
_ROOF_THICKNESS = 1.0
# Balconies and gutters stand out up to this many metres beyond the cells along a roof's edge.
_CLUTTER_REACH = 1.5
# What is wide, and over this many metres above the roof, is a crown and no chimney.
_TALLEST_CLUTTER = 3.0


def highest_in_cells(cells: np.ndarray, elevation: np.ndarray, grid: Grid) -> np.ndarray:
    """A raster of the greatest elevation in each cell, or `NOTHING`."""
    highest = np.full(grid.shape, NOTHING, np.float32)
    np.maximum.at(highest.ravel(), cells, elevation.astype(np.float32))
    return highest


def find_clutter(
    points: Points, grid: Grid, is_structure: np.ndarray, is_doubtful: np.ndarray
) -> np.ndarray:
    """Which points stand near a structure and are part of no crown.

    A chimney, a balcony or a pole has no shape that could be recognised from a few points. But it
    ends where the structure ends, while a branch leads back to a crown that stands clear of it.

    `is_structure` marks the points that are known to be built. `is_doubtful` is a raster of the
    cells that may hold clutter; whatever stands in the others is a crown.
    """
    cells = grid.flat_cells(points.x, points.y)
    is_left = points.above(_LOWEST_CROWN) & ~is_structure
    is_clutter = is_left & is_doubtful.ravel()[cells]
    is_crown = is_left & ~is_clutter
    crown_top = highest_in_cells(cells[is_crown], points.elevation[is_crown], grid)

    # At each step, the crowns take back the points that are beside them and not much higher.
    suspects = np.flatnonzero(is_clutter)
    for _ in range(round(_CROWN_REACH / grid.resolution)):
        within_reach = highest_within(crown_top).ravel()[cells[suspects]] + _CROWN_STEP
        is_reached = points.elevation[suspects] <= within_reach
        reached = suspects[is_reached]
        suspects = suspects[~is_reached]
        is_clutter[reached] = False
        new_top = highest_in_cells(cells[reached], points.elevation[reached], grid)
        crown_top = np.maximum(crown_top, new_top)
    return is_clutter


def _surface(points: Points, grid: Grid, cells: np.ndarray, order: np.ndarray) -> Surface:
    """The point of each cell that has the least value in `order`."""
    point = lowest_points(cells, order, math.prod(grid.shape)).reshape(grid.shape)
    is_raised = points.above(_LOWEST_ROOF)[point] & (point != EMPTY)
    return Surface(point, is_raised, points.x, points.y, points.elevation, grid.resolution)


def _seeds(surface: Surface, grid: Grid) -> np.ndarray:
    """The smoothest cell of each small block that has a smooth one, as rows of row and column."""
    roughness = smooth_cells(surface)
    rows, columns = np.nonzero(np.isfinite(roughness))
    smoothest_first = np.argsort(roughness[rows, columns], kind="stable")
    rows = rows[smoothest_first]
    columns = columns[smoothest_first]

    x, y = grid.centre(rows, columns)
    blocks = Grid.covering(x, y, _SEED_SPACING).flat_cells(x, y)
    _, first_in_block = np.unique(blocks, return_index=True)
    return np.column_stack([rows, columns])[first_in_block]


class Faces:
    """The plane patches of a surface, each grown from a smooth cell. They may overlap.

    Each has the row and the column of its seed, its area in square metres as seen from above, and
    the `Measures` of `planes`. A face grows no more than 5 m to each side.

    Its `evidence` is how unlikely it is that foliage made it by chance, as a logarithm. A leaf
    lands within half the usual distance of a plane half of the time, and ten leaves all do so once
    in 2¹⁰ times. So a small face can convince by being very smooth, and a rough one by being large.
    """

    def __init__(self, surface: Surface, grid: Grid) -> None:
        self.surface = surface
        self._seeds = _seeds(surface, grid)
        self.rows, self.columns = self._seeds.T

        measures = grow_faces(surface, self._seeds, self._blank_raster())
        self.area = measures.cell_count * grid.resolution**2
        self.roughness = np.maximum(measures.roughness, _LEAST_ROUGHNESS)
        self.curvature = measures.curvature
        self.wall_share = measures.wall_share
        self.evidence = measures.cell_count * np.log(_CHANCE_ROUGHNESS / self.roughness)

    def _blank_raster(self) -> np.ndarray:
        return np.full(self.surface.point.shape, NOTHING, np.float32)

    def draw(self, which: np.ndarray) -> np.ndarray:
        """A raster of the elevation of some faces, with `NOTHING` between them."""
        # Growing them again takes far less memory than keeping the cells of every face would.
        elevation = self._blank_raster()
        grow_faces(self.surface, self._seeds[which], elevation)
        return elevation


def _is_solid_roof(faces: Faces) -> np.ndarray:
    """Which faces of the lowest surface can only be roof."""
    needed = np.where(faces.area >= _WIDE_FACE, _WIDE_EVIDENCE, _SURE_EVIDENCE)
    is_house = (faces.evidence >= needed) & (faces.wall_share >= _LEAST_WALL_SHARE)
    is_hall = (faces.evidence >= _HALL_EVIDENCE) & (faces.area >= _HALL_FACE)
    return (is_house | is_hall) & (faces.curvature < _GREATEST_CURVATURE)


def _is_open_roof(faces: Faces) -> np.ndarray:
    """Which faces of the highest surface can only be roof.

    Pulses pass through glass, and slanting ones get under a shelter or under wide eaves, so those
    show only in the highest points.
    """
    is_smooth = (faces.evidence >= _SURE_EVIDENCE) & (faces.roughness < _HEDGE_ROUGHNESS)
    has_walls = faces.wall_share >= _LEAST_WALL_SHARE
    return is_smooth & has_walls & (faces.curvature < _GREATEST_CURVATURE)


def _noise_nearby(faces: Faces, is_sure: np.ndarray, grid: Grid) -> np.ndarray:
    """A raster of the roughness of the smoothest sure face near each cell; inf if there is none."""
    smoothness = np.full(grid.shape, NOTHING, np.float32)
    smoothness[faces.rows[is_sure], faces.columns[is_sure]] = -faces.roughness[is_sure]
    return -highest_within(smoothness, round(_NOISE_REACH / grid.resolution))


def _annexes(faces: Faces, noise: np.ndarray) -> np.ndarray:
    """A raster of the elevation of the faces that would count as roof beside a sure one."""
    is_as_smooth = faces.roughness < noise[faces.rows, faces.columns] + _EXTRA_ROUGHNESS
    return faces.draw(is_as_smooth & (faces.evidence >= _ANNEX_EVIDENCE))


def _solid_cells(
    lowest: Surface, highest: Surface, has_later_return: np.ndarray | None
) -> np.ndarray:
    """A raster of the elevation of the raised cells in which all pulses stopped at once."""
    top = highest.z[highest.point].astype(np.float32)
    thickness = top - lowest.z[lowest.point]
    is_solid = lowest.is_raised & (thickness < _SOLID_THICKNESS * lowest.resolution)
    if has_later_return is None:
        # A lone point has no thickness, and could as well be a leaf.
        is_solid &= highest.point != lowest.point
    else:
        is_solid &= ~has_later_return[highest.point]
    return np.where(is_solid, top, NOTHING)


def _extended(roof: np.ndarray, parts: np.ndarray, steps: int) -> np.ndarray:
    """A roof with the parts that adjoin it, as far as some cells. All are rasters of elevation."""
    is_roofed = roof > NOTHING
    is_part = (parts > NOTHING) & (parts < highest_within(roof, steps) + _HIGHEST_PART)
    parts = np.where(is_part, parts, NOTHING)
    for _ in range(steps):
        is_roofed |= highest_within(is_roofed) & is_part
    return np.where(is_roofed, np.maximum(roof, parts), NOTHING)


def _whole_buildings(points: Points, grid: Grid, cells: np.ndarray, roof: np.ndarray) -> np.ndarray:
    """Which points are on or under a roof, or are its clutter."""
    # A wall stands in the cell next to the roof as often as under it.
    ceiling = highest_within(roof) + _ROOF_THICKNESS
    is_building = (points.elevation <= ceiling.ravel()[cells]) & ~points.is_ground

    nearby_roof = highest_within(roof, 1 + round(_CLUTTER_REACH / grid.resolution))
    is_far_above = points.elevation > nearby_roof.ravel()[cells] + _TALLEST_CLUTTER
    is_overtopped = np.zeros(grid.shape, bool)
    is_overtopped.ravel()[cells[is_far_above]] = True
    # A wide crown overtops a cell and all eight around it.
    is_doubtful = (nearby_roof > NOTHING) & highest_within(~is_overtopped)
    return is_building | find_clutter(points, grid, is_building, is_doubtful)


def find_roofs(points: Points, density: float, has_later_return: np.ndarray | None) -> np.ndarray:
    """Which points are on a building. The arguments are those of `find_structures`."""
    resolution = max(_SMALLEST_CELL, math.sqrt(_POINTS_PER_CELL / density))
    grid = Grid.covering(points.x, points.y, resolution)
    cells = grid.flat_cells(points.x, points.y)
    # The lowest points are as far down as the pulses got.
    lower = Faces(_surface(points, grid, cells, order=points.elevation), grid)
    upper = Faces(_surface(points, grid, cells, order=-points.elevation), grid)
    is_solid_roof = _is_solid_roof(lower)
    is_open_roof = _is_open_roof(upper)
    if not is_solid_roof.any() and not is_open_roof.any():
        return np.zeros(len(points), bool)
    roof = np.maximum(lower.draw(is_solid_roof), upper.draw(is_open_roof))

    noise = np.minimum(
        _noise_nearby(lower, is_solid_roof, grid), _noise_nearby(upper, is_open_roof, grid)
    )
    annexes = np.maximum(_annexes(lower, noise), _annexes(upper, noise))
    roof = _extended(roof, annexes, round(_ANNEX_REACH / resolution))
    solid = _solid_cells(lower.surface, upper.surface, has_later_return)
    roof = _extended(roof, solid, round(_SOLID_REACH / resolution))
    return _whole_buildings(points, grid, cells, roof)
