"""Lay tiles over a survey, find its zones of density, and measure what all tiles must agree on.

Default settings follow the density, and those that suit a drone scan find few trees in an airborne
one beside it. So each zone gets its own, and a tile that reaches into two is run once for each.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from itcnb.core.errors import MAX_EXTENT, MAX_POINTS, InputError, LimitError
from itcnb.core.geometry.grid import Frame
from itcnb.core.geometry.points import nominal, typical_density
from itcnb.core.notes import Cure, Option
from itcnb.io.areas import Area
from itcnb.io.crs import as_crs
from itcnb.prepare.pipeline import origin_of
from itcnb.survey.clouds.sources import BLOCK, ROW_STEP, BlockTable, Box, ScanFile, Summary

# Files belong to one zone unless their densities differ by more than this factor. The files of one
# flight differ by less, and must share their settings for their trees to meet.
_SAME_ZONE = 3.0
# That is 50 km², which tells the density well enough and bounds the memory of measuring it.
_BLOCKS_FOR_DENSITY = 2_000_000
# A file with fewer blocks than this is a sliver, mostly of edges, and shows no density of its own.
_FEWEST_BLOCKS = 16
# A zone covers a block if it has this share of its usual points there.
_COVERED = 0.7

# Metres. A smaller default tile would be mostly buffer, and a larger one has too large a raster.
_SMALLEST_DEFAULT_TILE = 50
_LARGEST_DEFAULT_TILE = 1000
# Like the points' own coordinates, the extent is kept to a tenth of a millimetre.
_EXTENT_DECIMALS = 4


class Zone(NamedTuple):
    """Some files of a survey, by their keys, and their points per square metre."""

    source_keys: frozenset[str]
    density: float


def _counts_by_block(tables: list[BlockTable]) -> tuple[np.ndarray, np.ndarray]:
    """The number of each block in some tables, and its usable points in all of them together."""
    blocks = BlockTable.joined(tables)
    # Flight lines overlap, so the counts of one block are added across the files.
    numbers, which_block = np.unique(blocks.numbers, return_inverse=True)
    return numbers, np.bincount(which_block, weights=blocks.usable_points)


def _density_of(sources: list[ScanFile]) -> float:
    """The points per square metre in a typical block of some files."""
    sample = []
    sampled_blocks = 0
    for source in sources:
        if sampled_blocks >= _BLOCKS_FOR_DENSITY:
            break
        sample.append(source.usable_blocks())
        sampled_blocks += len(sample[-1].row)
    _, counts = _counts_by_block(sample)
    return nominal(typical_density(counts, BLOCK))


def find_zones(sources: list[ScanFile]) -> list[Zone]:
    """Group files by their density. The zone of the largest area comes first."""
    density = np.ones(len(sources))
    area = np.zeros(len(sources))
    for i, source in enumerate(sources):
        _, counts = _counts_by_block([source.usable_blocks()])
        area[i] = len(counts)
        if len(counts):
            density[i] = typical_density(counts, BLOCK)

    zones = []
    is_open = np.ones(len(sources), bool)
    is_sliver = area < _FEWEST_BLOCKS
    while is_open.any():
        # The density that holds for the middle of the area that is left starts the next zone.
        by_density = np.flatnonzero(is_open)[np.argsort(density[is_open])]
        area_so_far = np.cumsum(area[by_density])
        middle = by_density[np.searchsorted(area_so_far, area_so_far[-1] / 2)]
        is_alike = np.abs(np.log(density / density[middle])) <= np.log(_SAME_ZONE)
        members = np.flatnonzero(is_open & (is_alike | is_sliver))
        is_open[members] = False
        files = [sources[i] for i in members]
        zone = Zone(frozenset(file.key for file in files), _density_of(files))
        zones.append((area[members].sum(), zone))
    return [zone for _, zone in sorted(zones, key=lambda entry: -entry[0])]


def owned_blocks(zone: Zone, zones: list[Zone], sources: tuple[ScanFile, ...]) -> np.ndarray:
    """The numbers of those blocks of some files that belong to a zone.

    A block belongs to the densest zone that covers it. One that is only partly covered goes to the
    sparsest, since coarse settings harm dense points less than fine settings harm sparse ones.
    """
    blocks_by_file = [(source.key, source.usable_blocks()) for source in sources]
    numbers, _ = _counts_by_block([table for _, table in blocks_by_file])
    owner = np.full(len(numbers), -1)
    for other in sorted(zones, key=lambda each: each.density):
        tables = [table for key, table in blocks_by_file if key in other.source_keys]
        if not tables:
            continue
        own_numbers, counts = _counts_by_block(tables)
        blocks = np.searchsorted(numbers, own_numbers)
        is_covered = counts >= _COVERED * other.density * BLOCK**2
        owner[blocks[is_covered | (owner[blocks] < 0)]] = zones.index(other)
    return numbers[owner == zones.index(zone)]


@dataclass(frozen=True)
class Tile:
    """A square that owns the trees whose tops it holds, and the wider box that it reads."""

    core: Box
    buffered: Box
    #: The files that may have points in the buffered box.
    sources: tuple[ScanFile, ...]
    #: The number of usable points in the core.
    points: int
    #: Where zones meet, a square is a tile of each, and owns only the trees in its own zone.
    zone: Zone
    #: Of the tiles of one square, only one gives the canopy model.
    gives_canopy: bool = True
    #: The names of the files that have points in the core, that with the most first.
    core_files: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """Words by which a user can find the tile, if it fails."""
        files = ", ".join(self.core_files)
        west = self.core.west * BLOCK
        south = self.core.south * BLOCK
        which = "" if self.gives_canopy else f" at {self.zone.density:g} points/m²"
        return f"the tile from x {west:.0f} m, y {south:.0f} m{which} ({files})"


class Common(NamedTuple):
    """What the tiles share, so that each computes what the whole survey would."""

    frame: Frame
    #: How far the survey reaches east and north of the frame's origin, in metres.
    extent: tuple[float, float]
    zones: list[Zone]


@dataclass(frozen=True)
class Plan:
    """The tiles of a survey. Their size is in metres."""

    common: Common
    tile_size: float
    tiles: list[Tile]


class _Place(NamedTuple):
    """A tile's position among the tiles. The row comes first, so that places sort row by row."""

    row: int
    column: int


class _Layout(NamedTuple):
    """Square tiles from the survey's south-west block onwards. All four numbers count blocks."""

    west: int
    south: int
    side: int
    margin: int

    def core(self, place: _Place) -> Box:
        west = self.west + place.column * self.side
        south = self.south + place.row * self.side
        return Box(west, south, west + self.side, south + self.side)

    def split(self, blocks: BlockTable) -> Iterator[tuple[_Place, BlockTable]]:
        """Each tile whose core holds some of the blocks, with those blocks."""
        tile_column = (blocks.column - self.west) // self.side
        tile_row = (blocks.row - self.south) // self.side
        tile_number = tile_row * ROW_STEP + tile_column
        for number in np.unique(tile_number):
            row, column = divmod(int(number), ROW_STEP)
            yield _Place(row, column), blocks.select(tile_number == number)

    def places_near(self, blocks: BlockTable) -> set[_Place]:
        """The tiles whose buffer reaches the rectangle around some blocks."""
        rows = self._tiles_reaching(blocks.row - self.south)
        columns = self._tiles_reaching(blocks.column - self.west)
        return {_Place(row, column) for row in rows for column in columns}

    def _tiles_reaching(self, offsets: np.ndarray) -> range:
        """Along one axis, the tiles that read any block from the least offset to the greatest."""
        first = (offsets.min() - self.margin) // self.side
        last = (offsets.max() + self.margin) // self.side
        return range(first, last + 1)


def check_span(span: float, inputs: str) -> None:
    """Refuse a survey whose `inputs`, such as "files", span too many metres."""
    if span > MAX_EXTENT:
        raise LimitError(
            f"The {inputs} span {span / 1000:,.0f} km, over the limit of {MAX_EXTENT / 1000:.0f} "
            "km for one survey",
            "run each district on its own.",
        )


def _outer_corners(summaries: list[Summary]) -> tuple[np.ndarray, np.ndarray]:
    """The south-west and north-east corners of all the usable points, in map metres."""
    corners = [corner for summary in summaries for corner in summary.corners]
    if not corners:
        raise InputError(
            "Every point of the survey is flagged as noise or withheld",
            Cure("check its export, or give {}.", Option("keep_withheld", True)),
            code="no_data",
        )
    south_west = np.min(corners, axis=0)
    north_east = np.max(corners, axis=0)
    check_span((north_east - south_west).max(), "files")
    return south_west, north_east


def _frame(summaries: list[Summary], west: float, south: float) -> Frame:
    """Local metres from the survey's corner, in the CRS of the first file that states one."""
    with_crs = [summary for summary in summaries if summary.crs]
    described = (with_crs or summaries)[0]
    return Frame(origin_of(west, south), as_crs(described.crs), described.xy_unit, described.aspect)


def _default_tile_size(density: float, points_per_tile: int) -> float:
    size = math.sqrt(points_per_tile / density)
    return float(np.clip(size, _SMALLEST_DEFAULT_TILE, _LARGEST_DEFAULT_TILE))


def _in_area(blocks: BlockTable, area: shapely.Geometry | None) -> BlockTable:
    """The blocks whose centres lie in an area, given in map metres."""
    if area is None:
        return blocks
    x = (blocks.column + 0.5) * BLOCK
    y = (blocks.row + 0.5) * BLOCK
    return blocks.select(shapely.contains_xy(area, x, y))


def _tiles(
    sources: list[ScanFile], zones: list[Zone], layout: _Layout, area: shapely.Geometry | None
) -> list[Tile]:
    """The tiles that hold points, from south to north and each row from west to east."""
    zone_of_file = {key: zone for zone in zones for key in zone.source_keys}
    points_in: defaultdict[_Place, Counter[Zone]] = defaultdict(Counter)
    files_in: defaultdict[_Place, Counter[str]] = defaultdict(Counter)
    sources_of = defaultdict(list)
    for source in sources:
        usable = source.usable_blocks()
        for place, blocks in layout.split(_in_area(usable, area)):
            points_in[place][zone_of_file[source.key]] += int(blocks.usable_points.sum())
            files_in[place][source.name] += int(blocks.usable_points.sum())
        reading_places = set()
        for _, blocks in layout.split(usable):
            reading_places |= layout.places_near(blocks)
        for place in reading_places:
            sources_of[place].append(source)

    tiles = []
    for place, points_of_zone in sorted(points_in.items()):
        if points_of_zone.total() > MAX_POINTS:
            raise LimitError(
                f"A tile would hold over {MAX_POINTS:,} points",
                Cure("give a smaller {}.", Option("tile_size")),
                code="too_many_points",
            )
        core = layout.core(place)
        buffered = core.widened(layout.margin)
        # The sparsest zone fills the widest holes, so its canopy model serves the whole square.
        sparsest_first = sorted(points_of_zone, key=lambda zone: zone.density)
        names = tuple(name for name, _ in files_in[place].most_common())
        for zone in sparsest_first:
            files = tuple(sources_of[place])
            gives_canopy = zone == sparsest_first[0]
            points = points_of_zone[zone]
            tiles.append(Tile(core, buffered, files, points, zone, gives_canopy, names))
    return tiles


def _in_map_metres(area: Area, frame: Frame) -> shapely.Geometry:
    """An area, widened so that it holds the centre of every block that it touches."""
    local = area.in_frame(frame).widened(BLOCK)
    moved = shapely.transform(local, lambda xy: xy + frame.origin)
    shapely.prepare(moved)
    return moved


def make_plan(
    sources: list[ScanFile],
    tile_size: float | None,
    buffer: float,
    area: Area | None,
    points_per_tile: int,
) -> Plan:
    """Plan a survey from its files' summaries. Sizes are in metres, and become whole blocks."""
    summaries = [source.summary() for source in sources]
    south_west, north_east = _outer_corners(summaries)
    west, south = south_west
    frame = _frame(summaries, west, south)
    east, north = np.round(north_east - frame.origin, _EXTENT_DECIMALS).tolist()

    zones = find_zones(sources)
    wanted_size = tile_size or _default_tile_size(
        max(zone.density for zone in zones), points_per_tile
    )
    layout = _Layout(
        west=math.floor(west / BLOCK),
        south=math.floor(south / BLOCK),
        side=max(1, round(wanted_size / BLOCK)),
        margin=math.ceil(buffer / BLOCK),
    )
    tiles = _tiles(sources, zones, layout, _in_map_metres(area, frame) if area else None)
    if area and not tiles:
        x, y = frame.to_map(np.array(east / 2), np.array(north / 2))
        raise area.no_overlap("the survey", float(x), float(y))
    return Plan(Common(frame, (east, north), zones), layout.side * BLOCK, tiles)
