"""Simulated stands for training: each of the simulator's kinds, with all its numbers varied."""

from dataclasses import replace

import numpy as np

from itcnb.datasets.simulator.presets import PRESETS, Foliage, Layer, Preset
from itcnb.datasets.simulator.simulation import grow_and_scan
from training.examples import Example, from_point_labels

SITE = "simulated"
# The side of a stand in metres. Small trees are seen enlarged, so less ground will do.
_SIZE = 42.0
_SIZE_FOR_SMALL_TREES = 22.0
_SMALL_TREES = 5.0  # m
# Ranges of points per square metre. Training thins them further.
_DENSITIES = (6, 24)
_DENSITIES_FOR_SMALL_TREES = (25, 120)
_SHARE_SMOOTH = 0.12
# Kinds that no real plot covers come once each, and those with the hardest crowns twice.
_KINDS = (*PRESETS, "mixed", "layered", "broadleaf", "savanna")


#: How many stands the training draws from: 23 of each entry in that list.
COUNT = 23 * len(_KINDS)


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    """A factor that is as likely to halve something as to double it."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _varied_layer(layer: Layer, tallness: float, random: np.random.Generator) -> Layer:
    width = log_uniform(random, 0.55, 1.3)
    # Narrower crowns leave room for more stems, and some stands are open all the same.
    room = (width * tallness**0.7) ** -2
    return Layer(
        stems_per_hectare=layer.stems_per_hectare * room * log_uniform(random, 0.45, 1.5),
        mean_height=layer.mean_height * tallness,
        height_deviation=layer.height_deviation * tallness * log_uniform(random, 0.5, 1.6),
        conifer_share=float(np.clip(layer.conifer_share + random.normal(scale=0.2), 0, 1)),
        crown_width=layer.crown_width * width,
        crown_depth=layer.crown_depth * log_uniform(random, 0.65, 1.25),
    )


def _varied(preset: Preset, random: np.random.Generator) -> Preset:
    tallness = log_uniform(random, 0.6, 1.3)
    # Some crowns are as smooth as a drawing. Most are rough, and broadleaves the roughest.
    roughest = 3.2 - 1.4 * preset.layers[0].conifer_share
    roughness = roughest * random.uniform(0.2, 1) * (random.random() > _SHARE_SMOOTH)
    foliage = Foliage(
        density=preset.foliage.density * log_uniform(random, 0.5, 2.5),
        roughness=roughness,
        grain=preset.foliage.grain * log_uniform(random, 0.7, 1.5),
        taper=random.uniform(0.7, 1.6),
    )
    return replace(
        preset,
        layers=tuple(_varied_layer(layer, tallness, random) for layer in preset.layers),
        slope=random.uniform(0, 2 * preset.slope),
        in_rows=preset.in_rows and random.random() < 0.7,
        foliage=foliage,
        shrub_height=preset.shrub_height * random.uniform(0, 1.5),
        spacing=preset.spacing * random.uniform(0.9, 1.5),
    )


def simulated_example(number: int, seed: int) -> Example:
    """One of an endless series of stands. None is a stand that `itcnb.datasets.simulate` gives."""
    random = np.random.default_rng([seed, number, len(_KINDS)])
    kind = _KINDS[number % len(_KINDS)]
    preset = _varied(PRESETS[kind], random)
    has_small_trees = preset.layers[0].mean_height < _SMALL_TREES and kind != "orchard"
    size = _SIZE_FOR_SMALL_TREES if has_small_trees else _SIZE
    density = log_uniform(random, *(_DENSITIES_FOR_SMALL_TREES if has_small_trees else _DENSITIES))

    terrain, _, _, returns = grow_and_scan(preset, size, density, random)
    x = returns.x.to_numpy()
    y = returns.y.to_numpy()
    height = returns.z.to_numpy() - terrain.elevation(x, y) + random.normal(0, 0.03, len(x))
    labels = np.maximum(returns.tree.to_numpy(), 0)
    points = np.column_stack([x, y, height])
    return from_point_labels(f"{kind} {number}", SITE, points, labels, len(x) / size**2)
