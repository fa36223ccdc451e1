"""Simulated trees: where they stand, and where their foliage is."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

MARGIN = 5.0


@dataclass(frozen=True)
class Layer:
    """One storey: stems a hectare, the mean and deviation of their height, the conifers' share."""

    stems: float
    height: float
    deviation: float
    conifers: float


@dataclass(frozen=True)
class Preset:
    description: str
    layers: tuple[Layer, ...]
    slope: float
    in_rows: bool = False


PRESETS = {
    "plantation": Preset(
        "even-aged conifers in rows", (Layer(750, 17, 2.0, 1),), 0.08, in_rows=True
    ),
    "layered": Preset(
        "conifers in three storeys on a steep slope",
        (Layer(140, 25, 3.5, 1), Layer(150, 16, 3, 1), Layer(170, 8, 2, 1)),
        0.35,
    ),
    "broadleaf": Preset(
        "closed broadleaf canopy over saplings",
        (Layer(240, 22, 2.2, 0), Layer(110, 10, 3, 0)),
        0.12,
    ),
    "mixed": Preset(
        "groups of conifers and broadleaves, with understory",
        (Layer(230, 22, 3.2, 0.55), Layer(150, 10, 3, 0.5)),
        0.2,
    ),
}


class Waves:
    """A smooth random field of unit variance, with features about one wavelength across."""

    def __init__(self, random: np.random.Generator, wavelength: float, dimensions: int = 2) -> None:
        directions = random.normal(size=(6, dimensions))
        lengths = wavelength * random.uniform(0.7, 1.5, (6, 1))
        self._numbers = (
            2 * np.pi * directions / np.linalg.norm(directions, axis=1, keepdims=True) / lengths
        )
        self._phases = random.uniform(0, 2 * np.pi, 6)

    def __call__(self, *coordinates: np.ndarray) -> np.ndarray:
        angles = np.stack(coordinates, axis=-1) @ self._numbers.T + self._phases
        return np.sin(angles.astype(np.float32)).sum(axis=-1, dtype=float) / np.sqrt(3)


def _sites(layer: Layer, in_rows: bool, span: float, random: np.random.Generator) -> np.ndarray:
    """More places than trees, in the order in which they are tried."""
    if not in_rows:
        return random.uniform(0, span, (int(6 * layer.stems * span**2 / 1e4) + 1, 2))
    spacing = np.sqrt(0.9e4 / layer.stems)
    rows = np.mgrid[0 : span : 1.15 * spacing, 0 : span : spacing / 1.15].reshape(2, -1).T
    return random.permutation(rows + random.normal(0, 0.3, rows.shape))


def plant(preset: Preset, size: float, random: np.random.Generator) -> pd.DataFrame:
    """A row for each tree on the plot and its margin. Crowns of like height may interlock."""
    span, openness, soil = size + 2 * MARGIN, Waves(random, 45), Waves(random, 50)
    placed = np.zeros((0, 5))
    for storey, layer in enumerate(preset.layers):
        xy = _sites(layer, preset.in_rows, span, random) - MARGIN
        xy = xy[openness(*xy.T) < (2.2 if storey or preset.in_rows else 1.3)]
        height = np.maximum(random.normal(layer.height, layer.deviation, len(xy)), 3.5)
        leaning = soil(*xy.T) + random.normal(0, 0.4, len(xy))
        conifer = leaning.argsort().argsort() < layer.conifers * len(xy)
        radius = np.where(conifer, 0.9 + 0.095 * height, 1.1 + 0.135 * height) * random.lognormal(
            0, 0.16, len(xy)
        )
        wanted, count = len(placed) + round(layer.stems * span**2 / 1e4), len(placed)
        placed = np.vstack([placed, np.zeros((wanted - count, 5))])
        for tree in np.column_stack([xy, height, radius, conifer]):
            others = placed[:count]
            room = 0.5 * (others[:, 3] + tree[3]) * np.minimum(tree[2] / others[:, 2], 1) ** 1.5
            gap = np.hypot(others[:, 0] - tree[0], others[:, 1] - tree[1])
            if count < wanted and (preset.in_rows or (gap > np.maximum(room, 1.2)).all()):
                placed[count], count = tree, count + 1
        placed = placed[:count]
    trees = pd.DataFrame(placed, columns=["x", "y", "height", "radius", "conifer"]).astype(
        {"conifer": bool}
    )
    count = len(trees)
    return trees.assign(
        depth=trees.height
        * np.where(trees.conifer, 0.62, 0.48)
        * random.uniform(0.75, 1.25, count),
        stretch=random.uniform(1, 1.22, count),
        orientation=random.uniform(0, 180, count),
        lean_x=random.normal(0, 0.03, count),
        lean_y=random.normal(0, 0.03, count),
        vigour=random.lognormal(0, 0.12, count),
    )


class Crown:
    """The foliage of one tree: a lobed cone or dome, clumpy, and densest near its surface."""

    def __init__(self, tree: pd.Series, random: np.random.Generator) -> None:
        self.tree = tree
        self._bumps, self._clumps = Waves(random, 3.6), Waves(random, 1.8, 3)
        self._lobes = random.normal(0, 0.07, (4, 1)), random.uniform(0, 2 * np.pi, (4, 1))

    def foliage(self, x: np.ndarray, y: np.ndarray, height: np.ndarray) -> np.ndarray:
        """Density from 0 to 1 at plot positions and heights over the tree's foot."""
        tree, turn = self.tree, np.radians(self.tree.orientation)
        dx, dy = x - tree.x - tree.lean_x * height, y - tree.y - tree.lean_y * height
        along = (dx * np.sin(turn) + dy * np.cos(turn)) / tree.stretch
        across = (dx * np.cos(turn) - dy * np.sin(turn)) * tree.stretch
        distance, angle = np.hypot(along, across) / tree.radius, np.arctan2(across, along)
        down = (tree.height - height) / tree.depth
        if tree.conifer:
            profile = np.interp(
                down, [0, 0.04, 0.25, 0.55, 0.85, 1], [0, 0.14, 0.45, 0.8, 1, 0.6], 0, 0
            )
            profile *= 1 + 0.16 * self._clumps(dx, dy, height)
        else:
            # Each main limb carries a dome of its own, which is what splits a watershed.
            down -= (
                np.minimum(3 * distance, 1)
                * np.maximum(0.3 + 0.45 * self._bumps(dx, dy), 0)
                / tree.depth
            )
            profile = np.interp(
                down, [0, 0.03, 0.12, 0.3, 0.55, 1], [0, 0.3, 0.62, 0.9, 1, 0.45], 0, 0
            )
        sizes, phases = self._lobes
        reach = profile * (
            1 + (sizes * np.cos(np.arange(1, 5)[:, None] * angle + phases)).sum(axis=0)
        )
        inside = (reach - distance) * tree.radius
        clumping = np.clip(0.8 + 0.3 * self._clumps(dy, height, dx), 0.05, 1)
        return np.where(inside > 0, (0.25 + 0.75 * np.exp(-np.abs(inside))) * clumping, 0)
