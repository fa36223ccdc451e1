"""A simulated airborne scanner and camera."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.spatial import KDTree

from itcnb.datasets.forest import Crown, Waves

Terrain = Callable[[np.ndarray, np.ndarray], np.ndarray]

WAVELENGTHS = (480.0, 550.0, 670.0, 720.0, 780.0)
PIXEL = 0.5
_REFLECTANCE = {
    "ground": (0.05, 0.08, 0.09, 0.16, 0.22),
    "conifer": (0.022, 0.045, 0.028, 0.12, 0.26),
    "broadleaf": (0.028, 0.065, 0.036, 0.16, 0.36),
}
_HITS_PER_METRE = 2.2
_DEAD_ZONE, _MOST_RETURNS, _WEAKEST_ECHO = 1.5, 4, 0.12
_SUN_HEIGHT, _SKY_LIGHT = np.radians(50), 0.22


def _pulses(size: float, per_square_metre: float, random: np.random.Generator) -> np.ndarray:
    """Rows of x, y and tilt: scan lines from two overlapping passes that look from either side."""
    spacing, passes = np.sqrt(2 / per_square_metre), []
    for tilt, skew in ((0.12, 0.07), (-0.09, -0.11)):
        x, y = np.mgrid[
            -6 : size + 6 : spacing / 1.25, -0.15 * size : 1.15 * size : spacing * 1.25
        ].reshape(2, -1)
        jitter = random.normal(0, 0.15 * spacing, (2, len(x)))
        passes.append(
            np.column_stack([x + jitter[0], y + skew * x + jitter[1], np.full(len(x), tilt)])
        )
    pulses = np.vstack(passes)
    return pulses[(pulses[:, 1] >= 0) & (pulses[:, 1] < size)]


def strike_foliage(
    trees: pd.DataFrame,
    terrain: Terrain,
    size: float,
    pulse_density: float,
    random: np.random.Generator,
) -> tuple[np.ndarray, pd.DataFrame]:
    """The pulses, and every leaf that each would meet if nothing stopped it, from the top down."""
    pulses = _pulses(size, pulse_density, random)
    index, hits = KDTree(pulses[:, :2]), [np.zeros((0, 5))]
    floor = terrain(pulses[:, 0], pulses[:, 1])
    for number, tree in trees.iterrows():
        foot = terrain(np.array(tree.x), np.array(tree.y))
        near = np.array(
            index.query_ball_point((tree.x, tree.y), 1.4 * tree.radius + 0.17 * tree.height), int
        )
        middle = tree.height - tree.depth / 2
        aside = pulses[near, 0] + pulses[near, 2] * middle - tree.x - tree.lean_x * middle
        near = near[
            np.hypot(aside, pulses[near, 1] - tree.y - tree.lean_y * middle)
            < 1.4 * tree.radius + 0.1 * tree.depth
        ]
        pulse = np.repeat(near, random.poisson(_HITS_PER_METRE * tree.depth, len(near)))
        height = tree.height - tree.depth * random.random(len(pulse))
        x, y = (
            pulses[pulse, 0] + pulses[pulse, 2] * (height + foot - floor[pulse]),
            pulses[pulse, 1],
        )
        struck = random.random(len(pulse)) < Crown(tree, random).foliage(x, y, height)
        hits.append(
            np.column_stack([pulse, x, y, height + foot, np.full(len(x), number + 1)])[struck]
        )
    shrubs = 0.8 * Waves(random, 7)(pulses[:, 0], pulses[:, 1]) * random.random(len(pulses))
    for z, label, which in ((floor + shrubs, 0, shrubs > 0.3), (floor, -1, slice(None))):
        layer = np.column_stack([np.arange(len(pulses)), pulses[:, :2], z, np.full(len(z), label)])
        hits.append(layer[which])
    table = pd.DataFrame(np.vstack(hits), columns=["pulse", "x", "y", "z", "tree"]).astype(
        {"pulse": int, "tree": int}
    )
    table = table[table.z >= floor[table.pulse]]
    return pulses, table.sort_values(["pulse", "z"], ascending=[True, False], ignore_index=True)


def record_returns(
    hits: pd.DataFrame, pulses: int, brightness: np.ndarray, random: np.random.Generator
) -> pd.DataFrame:
    """The hits that are recorded: each spends some of its pulse, so few reach under a canopy.

    `brightness` is looked up by tree number; 0 is shrubs and -1 the ground.
    """
    pulse, z, tree = (hits[name].to_numpy() for name in ("pulse", "z", "tree"))
    rank = hits.groupby("pulse").cumcount().to_numpy()
    energy, last, count = np.ones(pulses), np.full(pulses, np.inf), np.zeros(pulses, np.uint8)
    echo, number = np.zeros(len(hits)), np.zeros(len(hits), np.uint8)
    for step in range(rank.max() + 1):
        at = np.flatnonzero(rank == step)
        own = pulse[at]
        spent = energy[own] * np.where(tree[at] < 0, 1, random.beta(0.9, 1.7, len(at)))
        energy[own] -= spent
        heard = (
            (spent > _WEAKEST_ECHO)
            & (last[own] - z[at] > _DEAD_ZONE)
            & (count[own] < _MOST_RETURNS)
        )
        at, own = at[heard], own[heard]
        count[own] += 1
        last[own], echo[at], number[at] = z[at], spent[heard], count[own]
    intensity = 400 * echo * brightness[tree] * random.lognormal(0, 0.1, len(hits))
    returns = hits.assign(
        intensity=intensity.astype(np.uint16), return_number=number, number_of_returns=count[pulse]
    )
    return returns[number > 0]


def view_from_above(hits: pd.DataFrame, size: float) -> tuple[np.ndarray, np.ndarray]:
    """The elevation and the tree number of the top surface in each pixel."""
    side = int(np.ceil(size / PIXEL))
    seen = hits[hits.x.between(0, size, "left") & hits.y.between(0, size, "left")].sort_values("z")
    row, column = side - 1 - (seen.y // PIXEL).to_numpy(int), (seen.x // PIXEL).to_numpy(int)
    surface, tree = np.full((side, side), np.nan), np.zeros((side, side), int)
    surface[row, column], tree[row, column] = seen.z, np.maximum(seen.tree, 0)
    nearest = tuple(
        ndimage.distance_transform_edt(
            np.isnan(surface), return_distances=False, return_indices=True
        )
    )
    return ndimage.median_filter(surface[nearest], 3), tree[nearest]


def photograph(
    surface: np.ndarray, tree: np.ndarray, trees: pd.DataFrame, random: np.random.Generator
) -> np.ndarray:
    """Reflectance as (band, y, x) under a sun in the south-east, with shading and cast shadows."""
    own = np.array(
        [_REFLECTANCE["conifer" if conifer else "broadleaf"] for conifer in trees.conifer]
    ).reshape(-1, 5)
    own = own * trees.vigour.to_numpy()[:, None] * random.lognormal(0, 0.06, own.shape)
    colours = np.moveaxis(np.vstack([_REFLECTANCE["ground"], own])[tree], -1, 0)
    hidden = np.zeros(surface.shape, bool)
    for step in range(2, min(60, len(surface))):
        ray = surface[:-step, :-step] + step * PIXEL * np.sqrt(2) * np.tan(_SUN_HEIGHT)
        hidden[:-step, :-step] |= surface[step:, step:] > ray
    south, east = np.gradient(ndimage.gaussian_filter(surface, 1), PIXEL)
    facing = (np.sin(_SUN_HEIGHT) - np.cos(_SUN_HEIGHT) * (south + east) / np.sqrt(2)) / np.sqrt(
        1 + south**2 + east**2
    )
    light = ndimage.gaussian_filter(_SKY_LIGHT + np.clip(0.35 + 0.65 * facing, 0, 1) * ~hidden, 0.5)
    return (colours * light * random.lognormal(0, 0.07, colours.shape)).astype(np.float32)
