"""What methods take from an image: its bands on the scene's grid, brightness and colour."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from itcnb.core.errors import InputError
from itcnb.core.notes import Cure, Option
from itcnb.io.rasters.images import Image
from itcnb.prepare.scene import Scene, as_scene

if TYPE_CHECKING:
    import xarray as xr

#: Blue, green, red and near infrared, in nanometres.
WAVELENGTHS = (480.0, 550.0, 670.0, 780.0)

_MOST_BANDS = 48
# The weights of blue, green, red and near infrared, by the number of bands that there are.
_BRIGHTNESS_WEIGHTS = {3: [1, 1, 2], 4: [1, 1, 2, 2]}
# As many principal components are kept as a colour picture has channels.
_COMPONENTS = 3


def scene_image(scene: Scene) -> Image:
    """The scene's image, which must be there."""
    if scene.image is None:
        cure = Cure("give one with {}.", Option("image"))
        raise InputError("This step needs an image", cure, code="needs_image")
    return scene.image


def read_bands(scene: Scene, bands: Sequence[int], resolution: float | None) -> np.ndarray:
    """Some bands on the scene's grid, as (band, y, x)."""
    image = scene_image(scene)
    grid = scene.grid(resolution)
    key = ("bands", tuple(bands), grid.resolution)
    return scene.cached(key, lambda: image.on_grid(scene.frame, grid, bands))


def spread_bands(image: Image) -> list[int]:
    """All bands, or 48 spread evenly: neighbouring bands of a hyperspectral image say the same."""
    evenly_spaced = np.linspace(0, image.count - 1, _MOST_BANDS)
    nearest_bands = evenly_spaced.round().astype(int)
    return np.unique(nearest_bands).tolist()


def colour_bands(image: Image, wavelengths: Sequence[float] = WAVELENGTHS) -> list[int]:
    """Blue, green, red and, if there is one, near infrared; empty if the image does not say."""
    *visible_wavelengths, infrared_wavelength = wavelengths
    bands = []
    for wavelength in visible_wavelengths:
        band = image.band_near(wavelength)
        if band is None:
            return []
        bands.append(band)

    infrared = image.band_near(infrared_wavelength)
    # In an image without infrared, the nearest band may be the red one.
    if infrared is not None and infrared not in bands:
        bands.append(infrared)
    return bands


def brightness(values: np.ndarray) -> np.ndarray:
    """Nagao's weighted mean of blue, green, red and near infrared, or of the first three.

    The bands run along the first axis. Any other number of bands gives their plain mean.

    References
    ----------
    Nagao, M., Matsuyama, T. and Ikeda, Y. (1979). Region extraction and shape analysis in aerial
    photographs. Computer Graphics and Image Processing 10, 195-223.

    Examples
    --------
    >>> float(brightness(np.array([1.0, 2.0, 3.0, 6.0])))
    3.5
    """
    weights = _BRIGHTNESS_WEIGHTS.get(len(values))
    return np.average(values, axis=0, weights=weights)


def principal_components(values: np.ndarray, fitted_on: np.ndarray) -> np.ndarray:
    """The first three principal components of (band, y, x) values, as (component, y, x).

    They are the three mixtures of the bands in which the cells of the mask `fitted_on` differ most.
    A cell that lacks any band is NaN. Under two cells to fit on leave the first three bands as is.
    """
    # Imported here, because it takes about a second and most runs never need it.
    from sklearn.decomposition import PCA

    has_data = np.isfinite(values).all(axis=0)
    # scikit-learn wants a row for each cell and a column for each band.
    samples = values[:, fitted_on & has_data].T.astype(float)
    sample_count, band_count = samples.shape
    if sample_count < 2:
        return values[:_COMPONENTS]

    component_count = min(_COMPONENTS, band_count, sample_count)
    # This solver is the quickest when cells far outnumber bands, and it draws no random numbers.
    analysis = PCA(component_count, svd_solver="covariance_eigh")
    # In an image of one colour, each component's share of the variance is 0 / 0. It is not used.
    with np.errstate(invalid="ignore"):
        analysis.fit(samples)

    components = np.full((component_count, *has_data.shape), np.nan)
    components[:, has_data] = analysis.transform(values[:, has_data].T).T
    return components


def _display_bands(image: Image) -> list[int]:
    """The bands to show as red, green and blue."""
    bands = colour_bands(image)
    if bands:
        blue, green, red = bands[:3]
        return [red, green, blue]
    # Without wavelengths, guess: the visible bands are usually in the first half of an image.
    return [image.count * sevenths // 7 for sevenths in (3, 2, 1)]


def aligned_image(
    source: Any,
    image: Any = None,
    bands: Sequence[int] | None = None,
    resolution: float | None = None,
) -> xr.DataArray:
    """An image on the canopy model's cells, whatever its own CRS and resolution.

    Parameters
    ----------
    source : path, Cloud or Scene
        The scan, or anything else that `itcnb.Scene` takes.
    image : path, Image or DataArray, optional
        The imagery. By default it is the scene's own.
    bands : sequence of int, optional
        Which bands to take, counted from 0. By default they are red, green and blue.
    resolution : float, optional
        Cell size in metres. By default it follows the point density.

    Returns
    -------
    xarray.DataArray
        Values shaped (band, y, x), in map coordinates. Cells that the image misses are NaN.

    Raises
    ------
    InputError
        If there is no image, or it covers nothing of the scan.

    Examples
    --------
    Every cell of the canopy model gets a colour, so the two can be compared cell by cell.

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("mixed", size=20)
    >>> picture = aligned_image(stand.scene, stand.image, resolution=1)
    >>> heights = itcnb.prepare.canopy_model(stand.scene, resolution=1)
    >>> red, green, blue = picture.where(heights > 2).mean(["y", "x"])
    >>> bool(green > red and green > blue)
    True
    """
    scene = as_scene(source).with_inputs(image)
    if bands is None:
        bands = _display_bands(scene_image(scene))
    # The caller gets a copy to change at will, because the scene keeps the original.
    values = read_bands(scene, bands, resolution).copy()
    return scene.raster(values, "image", resolution)
