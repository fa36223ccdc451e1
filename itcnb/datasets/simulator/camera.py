"""A simulated multispectral camera that looks straight down, with the sun in the south-east."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

PIXEL_SIZE = 0.5  # m
#: The bands in nanometres: blue, green, red, red edge and near infrared.
WAVELENGTHS = (480.0, 550.0, 670.0, 720.0, 780.0)

# Reflectance in each band. Leaves absorb blue and red, and reflect much near infrared.
_GROUND_SPECTRUM = (0.05, 0.08, 0.09, 0.16, 0.22)
_CONIFER_SPECTRUM = (0.022, 0.045, 0.028, 0.12, 0.26)
_BROADLEAF_SPECTRUM = (0.028, 0.065, 0.036, 0.16, 0.36)
# Each band varies from tree to tree, and from pixel to pixel. These are the standard deviations
# of the logarithm.
_TREE_VARIATION = 0.06
_PIXEL_NOISE = 0.07

_SUN_ELEVATION = np.radians(50)
# Light from the sky, which also reaches the shadows, as a share of full sunlight.
_SKY_LIGHT = 0.22
# A crown is rough, so a part of it catches the sun whichever way it faces. The rest of the
# sunlight depends on the angle at which it falls.
_SUNLIGHT_AT_ANY_ANGLE = 0.35
_SUNLIGHT_BY_ANGLE = 0.65
# The distances, in pixels along the diagonal, at which we look for what casts a shadow. The next
# pixel is left out, because the shading covers it. The last is 42 m away, the shadow of 50 m.
_SHADOW_STEPS = range(2, 60)

# A median over this many pixels each way closes the pits where a pixel saw through a crown.
_PIT_FILTER_SIZE = 3
# The standard deviations, in pixels, of the Gaussian filters on the surface and on the light.
_SURFACE_SMOOTHING = 1
_LIGHT_BLUR = 0.5


class TopView(NamedTuple):
    """What is on top in each pixel. Row 0 is the northernmost."""

    elevation: np.ndarray
    tree_id: np.ndarray  # 0 for shrubs and the ground


def view_from_above(hits: pd.DataFrame, size: float) -> TopView:
    """The highest hit in each pixel of a plot that is `size` metres wide."""
    side = int(np.ceil(size / PIXEL_SIZE))
    is_in_plot = (hits.x >= 0) & (hits.x < size) & (hits.y >= 0) & (hits.y < size)
    # Of several hits in a pixel the last to be written stays, so the highest has to come last.
    rising = hits[is_in_plot].sort_values("z")
    row = side - 1 - (rising.y // PIXEL_SIZE).to_numpy(int)
    column = (rising.x // PIXEL_SIZE).to_numpy(int)

    elevation = np.full((side, side), np.nan)
    elevation[row, column] = rising.z
    tree_id = np.zeros((side, side), int)
    tree_id[row, column] = np.maximum(rising.tree, 0)

    # A pixel without a hit takes the values of the nearest one that has a hit.
    nearest_row, nearest_column = ndimage.distance_transform_edt(
        np.isnan(elevation), return_distances=False, return_indices=True
    )
    elevation = elevation[nearest_row, nearest_column]
    tree_id = tree_id[nearest_row, nearest_column]
    return TopView(ndimage.median_filter(elevation, size=_PIT_FILTER_SIZE), tree_id)


def _reflectance(
    tree_id: np.ndarray, trees: pd.DataFrame, random: np.random.Generator
) -> np.ndarray:
    """The reflectance of what each pixel shows, as (band, y, x)."""
    is_conifer = trees.conifer.to_numpy()[:, np.newaxis]
    vigour = trees.vigour.to_numpy()[:, np.newaxis]
    spectra = np.where(is_conifer, _CONIFER_SPECTRUM, _BROADLEAF_SPECTRUM)
    spectra = spectra * vigour * random.lognormal(sigma=_TREE_VARIATION, size=spectra.shape)
    by_tree_id = np.vstack([_GROUND_SPECTRUM, spectra])
    return np.moveaxis(by_tree_id[tree_id], source=-1, destination=0)


def _cast_shadows(elevation: np.ndarray) -> np.ndarray:
    """Whether something to the south-east of each pixel rises above its ray to the sun."""
    in_shadow = np.zeros(elevation.shape, bool)
    for step in _SHADOW_STEPS:
        if step >= len(elevation):
            break
        # One step is a row to the south and a column to the east.
        distance = step * PIXEL_SIZE * np.sqrt(2)
        ray = elevation[:-step, :-step] + distance * np.tan(_SUN_ELEVATION)
        in_shadow[:-step, :-step] |= elevation[step:, step:] > ray
    return in_shadow


def _cosine_of_incidence(elevation: np.ndarray) -> np.ndarray:
    """How squarely the sun falls on each pixel: 1 head-on, and 0 or less from behind.

    This is the dot product of the surface's normal and the direction to the sun, as in a hillshade.
    """
    smooth = ndimage.gaussian_filter(elevation, sigma=_SURFACE_SMOOTHING)
    rise_south, rise_east = np.gradient(smooth, PIXEL_SIZE)
    # A surface that rises towards the sun faces away from it.
    turned_away = np.cos(_SUN_ELEVATION) * (rise_south + rise_east) / np.sqrt(2)
    normal_length = np.sqrt(1 + rise_south**2 + rise_east**2)
    return (np.sin(_SUN_ELEVATION) - turned_away) / normal_length


def _illumination(elevation: np.ndarray) -> np.ndarray:
    """The light from the sun and the sky on each pixel."""
    sunlight = _SUNLIGHT_AT_ANY_ANGLE + _SUNLIGHT_BY_ANGLE * _cosine_of_incidence(elevation)
    sunlight = np.clip(sunlight, 0, 1)
    sunlight[_cast_shadows(elevation)] = 0
    return ndimage.gaussian_filter(_SKY_LIGHT + sunlight, sigma=_LIGHT_BLUR)


def photograph(view: TopView, trees: pd.DataFrame, random: np.random.Generator) -> np.ndarray:
    """Apparent reflectance as (band, y, x), with shading, cast shadows and noise."""
    reflectance = _reflectance(view.tree_id, trees, random)
    noise = random.lognormal(sigma=_PIXEL_NOISE, size=reflectance.shape)
    picture = reflectance * _illumination(view.elevation) * noise
    return picture.astype(np.float32)
