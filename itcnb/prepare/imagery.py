"""What methods take from an image: a shadow mask, and three channels of colour."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from itcnb.core.errors import InputError
from itcnb.io.images import Image
from itcnb.prepare.scene import Scene, as_scene

if TYPE_CHECKING:
    import xarray as xr

WAVELENGTHS = (480.0, 550.0, 670.0, 780.0)
_MOST_BANDS = 48


def scene_image(scene: Scene) -> Image:
    """The scene's image, which must be there."""
    if scene.image is None:
        raise InputError("This step needs an image; give one with image= (--image).")
    return scene.image


def read_bands(scene: Scene, bands: Sequence[int], resolution: float | None) -> np.ndarray:
    """Some bands on the scene's grid, as (band, y, x)."""
    image, grid = scene_image(scene), scene.grid(resolution)
    key = "bands", tuple(bands), grid.resolution
    return scene.cached(key, lambda: image.on_grid(scene.frame, grid, bands))


def spread_bands(image: Image) -> list[int]:
    """All bands, or 48 spread evenly: neighbouring bands of a hyperspectral image say the same."""
    return np.unique(np.linspace(0, image.count - 1, _MOST_BANDS).round()).astype(int).tolist()


def colour_bands(image: Image, wavelengths: Sequence[float] = WAVELENGTHS) -> list[int]:
    """Blue, green, red and, if there is one, near infrared; empty if the image does not say."""
    *visible, infrared = (image.band_near(wavelength) for wavelength in wavelengths)
    if None in visible:
        return []
    return [
        band for band in (*visible, None if infrared in visible else infrared) if band is not None
    ]


def brightness(values: np.ndarray) -> np.ndarray:
    """Nagao's composite of blue, green, red and near infrared, or of the first three.

    Any other number of bands gives their mean.

    Examples
    --------
    >>> float(brightness(np.array([1.0, 2.0, 3.0, 6.0])))
    3.5
    """
    weights = {4: [1, 1, 2, 2], 3: [1, 1, 2]}.get(len(values))
    return np.average(values, axis=0, weights=weights)


def principal_components(values: np.ndarray, fitted_on: np.ndarray) -> np.ndarray:
    """The first three components of (band, y, x) values, fitted on the cells of a mask."""
    samples = values[:, fitted_on & np.isfinite(values).all(axis=0)].astype(float)
    if samples.shape[1] < 2:
        return values[:3]
    axes = np.linalg.eigh(np.atleast_2d(np.cov(samples)))[1][:, ::-1][:, :3]
    return np.tensordot(axes.T, values - samples.mean(axis=1)[:, None, None], axes=1)


def aligned_image(
    source: Any,
    image: Any = None,
    bands: Sequence[int] | None = None,
    resolution: float | None = None,
) -> xr.DataArray:
    """An image on the canopy model's cells, whatever its own CRS and resolution.

    Without `bands` (indices from 0) it is red, green and blue. Uncovered cells are NaN.
    """
    scene = as_scene(source).with_inputs(image)
    picture = scene_image(scene)
    if bands is None:
        bands = colour_bands(picture)[2::-1] or [picture.count * k // 7 for k in (3, 2, 1)]
    return scene.raster(read_bands(scene, bands, resolution).copy(), "image", resolution)
