"""Lay tiles over a survey."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from itcnb.core.density import nominal, typical_density
from itcnb.core.errors import InputError, LimitError
from itcnb.core.grid import Frame
from itcnb.core.limits import MAX_EXTENT, MAX_POINTS
from itcnb.io.crs import as_crs, horizontal
from itcnb.prepare.heights import origin_of
from itcnb.survey.sources import BLOCK, Box, Source

_POINTS_PER_TILE = 1_000_000
_BLOCKS_FOR_DENSITY = 2_000_000


@dataclass(frozen=True)
class Tile:
    """A square that owns the trees whose tops it holds, and the wider box that it reads."""

    core: Box
    buffered: Box
    sources: tuple[Source, ...]
    points: int

    @property
    def name(self) -> str:
        files = ", ".join(source.path.name for source in self.sources[:3])
        return (
            f"the tile from x {self.core[0] * BLOCK:.0f} m, y "
            f"{self.core[1] * BLOCK:.0f} m ({files})"
        )


@dataclass(frozen=True)
class Plan:
    """What every tile shares, so that each computes what the whole survey would."""

    frame: Frame
    density: float
    extent: tuple[float, float]
    tile_size: float
    tiles: list[Tile]


def misfits(sources: list[Source]) -> dict[str, str]:
    """The files whose CRS or units differ from most, each with the reason."""
    summaries = {source.path.name: source.summary or {} for source in sources}
    stated = {name: (summary["crs"], summary["xy_unit"]) for name, summary in summaries.items()}
    with_crs = [system for system in stated.values() if system[0]] or list(stated.values())
    usual = Counter(with_crs).most_common(1)[0][0]
    systems = {wkt: as_crs(wkt) for wkt, _ in set(stated.values())}
    flat = {wkt: horizontal(crs) for wkt, crs in systems.items() if crs}
    return {
        name: f"{name} has another CRS or unit than the other files; reproject it, or give crs=."
        for name, (wkt, unit) in stated.items()
        if not math.isclose(unit, usual[1]) or (wkt and flat[wkt] != flat[usual[0]])
    }


def _usable_blocks(source: Source) -> np.ndarray:
    blocks = np.vstack(source.blocks())
    return blocks[blocks[:, 4] > 0][:, [0, 1, 4]]


def _density(sources: list[Source]) -> float:
    """Counts are added across files first, since flight lines overlap."""
    sample, held = [], 0
    for source in sources:
        if held < _BLOCKS_FOR_DENSITY:
            sample.append(_usable_blocks(source))
            held += len(sample[-1])
    column, row, counts = np.vstack(sample).T
    block = np.unique(row * 2**32 + column, return_inverse=True)[1]
    return nominal(typical_density(np.bincount(block, counts), BLOCK))


def make_plan(sources: list[Source], tile_size: float | None, buffer: float) -> Plan:
    """Tiles from south to north, each row from west to east; only those that hold points."""
    summaries = [source.summary or {} for source in sources]
    corners = np.array([corner for summary in summaries for corner in summary["corners"]])
    if not len(corners):
        raise InputError(
            "Every point of the survey is flagged as noise or withheld; check its export."
        )
    corner, extent = corners.min(axis=0), np.ptp(corners, axis=0)
    if extent.max() > MAX_EXTENT:
        raise LimitError(
            f"The files span {extent.max() / 1000:,.0f} km, over the limit of "
            f"{MAX_EXTENT / 1000:.0f} km for one survey; run each district on its own."
        )
    density = _density(sources)
    side = max(
        1, round((tile_size or min(max(math.sqrt(_POINTS_PER_TILE / density), 50), 1000)) / BLOCK)
    )
    margin, first = math.ceil(buffer / BLOCK), np.floor(corner / BLOCK).astype(int)
    points: Counter[tuple[int, int]] = Counter()
    readers = defaultdict(list)
    for source in sources:
        blocks = _usable_blocks(source)
        column, row = ((blocks[:, :2] - first) // side).T
        keys, which = np.unique(row * 2**32 + column, return_inverse=True)
        near = set()
        for k, key in enumerate(keys):
            own = blocks[which == k]
            points[divmod(int(key), 2**32)] += int(own[:, 2].sum())
            (west, south), (east, north) = (
                (edge - first) // side
                for edge in (own[:, :2].min(axis=0) - margin, own[:, :2].max(axis=0) + margin)
            )
            near |= {(r, c) for r in range(south, north + 1) for c in range(west, east + 1)}
        for place in near:
            readers[place].append(source)
    if max(points.values()) > MAX_POINTS:
        raise LimitError(f"A tile would hold over {MAX_POINTS:,} points; use a smaller tile size.")
    tiles = []
    for (row, column), count in sorted(points.items()):
        west, south = int(first[0]) + column * side, int(first[1]) + row * side
        buffered = west - margin, south - margin, west + side + margin, south + side + margin
        tiles.append(
            Tile(
                (west, south, west + side, south + side),
                buffered,
                tuple(readers[row, column]),
                count,
            )
        )
    described = next((summary for summary in summaries if summary["crs"]), summaries[0])
    frame = Frame(origin_of(*corner), as_crs(described["crs"]), described["xy_unit"])
    east, north = (corners.max(axis=0) - frame.origin).round(4).tolist()
    return Plan(frame, density, (east, north), side * BLOCK, tiles)
