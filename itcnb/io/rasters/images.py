"""Imagery: its bands, and its pixels on a scene's grid."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from itcnb.core.errors import InputError, ParameterError
from itcnb.core.geometry.grid import Frame, Grid
from itcnb.io.paths import is_data_array
from itcnb.io.rasters.pixels import (
    MOST_PHOTOGRAPH_BANDS,
    ArraySource,
    FileSource,
    ImageSource,
    mean_in_cells,
    stated_or_usual,
)

# A band that is further than this many nanometres from a wavelength shows another colour.
_FURTHEST_BAND = 100.0
_SAMPLE_WIDTH = 512  # pixels


class NoOverlapError(InputError):
    """An image covers nothing of a scan."""

    code = "no_overlap"


def _open_source(source: Any, named_bands: int) -> ImageSource:
    if isinstance(source, str | PathLike):
        return FileSource(Path(source), named_bands)
    if is_data_array(source):
        return ArraySource(source, named_bands)
    raise InputError(
        f"A {type(source).__name__} is no image",
        "give a GeoTIFF or a DataArray.",
        code="wrong_object",
    )


def _bounds_text(shape: tuple[int, ...], transform: Any) -> str:
    from rasterio.transform import array_bounds

    return ", ".join(f"{value:.7g}" for value in array_bounds(*shape, transform))


def _middle_of(length: int) -> slice:
    """The rows or columns of a sample that is quick to read, however large the image."""
    first = max((length - _SAMPLE_WIDTH) // 2, 0)
    return slice(first, min(first + _SAMPLE_WIDTH, length))


class Image:
    """An RGB, multispectral or hyperspectral image. Pixels are read only when they are needed.

    A plain path does as well wherever an image is taken; use this class to add what the file
    does not say.

    A last band that is constant, or holds only 0 and a value such as 255, is taken as a mask and
    not as a colour, unless you or the file give it a wavelength. Three bands are always colours.

    Parameters
    ----------
    source : path or DataArray
        A GeoTIFF, or an array with dimensions band, y and x.
    wavelengths : sequence of float, optional
        Each band's centre in nanometres. If the source does not state them either, three bands
        are taken as red, green and blue, and a fourth as near infrared.
    scale : float, optional
        What a stored value is multiplied by to give reflectance, such as 0.0001.

    Attributes
    ----------
    path : Path or None
        The file, if there is one.
    name : str
        What the image is called in messages.
    crs : pyproj.CRS or None
        Its CRS. Without one, it is taken to have the scan's.
    count : int
        The number of bands, not counting an alpha band or a mask.

    Raises
    ------
    InputError
        If the source is neither a readable GeoTIFF with a map position nor a DataArray.
    ParameterError
        If the number of wavelengths is not the number of bands.

    Examples
    --------
    An image of a red and a near-infrared band, stored as whole numbers. Leaves absorb the first
    and reflect the second:

    >>> import xarray as xr
    >>> red = [[300, 500], [300, 500]]
    >>> near_infrared = [[4000, 3000], [4000, 3000]]
    >>> pixels = xr.DataArray(
    ...     [red, near_infrared], dims=("band", "y", "x"), coords={"y": [3, 1], "x": [1, 3]}
    ... )
    >>> image = Image(pixels, wavelengths=[660, 800], scale=0.0001)
    >>> image.band_near(780)
    1
    >>> one_cell = Grid(resolution=4, first_column=0, top_row=0, shape=(1, 1))
    >>> reflectance = image.on_grid(Frame(origin=(0, 0)), one_cell, bands=[0, 1])
    >>> print(reflectance.ravel().round(2))
    [0.04 0.35]
    """

    def __init__(
        self, source: Any, wavelengths: Sequence[float] | None = None, scale: float | None = None
    ) -> None:
        named_bands = 0 if wavelengths is None else len(wavelengths)
        self._source = _open_source(source, named_bands)
        # The path is made absolute, since a survey's workers have working folders of their own.
        is_file = isinstance(source, str | PathLike)
        self.path = Path(source).expanduser().absolute() if is_file else None
        self.name = self.path.name if self.path else "the image"
        self.crs = self._source.crs
        self.count = self._source.band_count
        self.scale = scale or self._source.scale

        if wavelengths is None:
            wavelengths = stated_or_usual(self._source.wavelengths, self.count)
        elif len(wavelengths) != self.count:
            raise ParameterError(
                f"{self.name} has {self.count} bands",
                f"give as many wavelengths, not {len(wavelengths)}.",
            )
        self.wavelengths = None if wavelengths is None else np.asarray(wavelengths, float)

    def __repr__(self) -> str:
        rows, columns = self._source.shape
        mask = ", and a mask" if self._source.mask else ""
        return f"Image {self.name}: {self.count} bands of {columns} × {rows} pixels{mask}"

    @property
    def is_8_bit(self) -> bool:
        """Whether its values are whole numbers up to 255, as in an ordinary photograph."""
        if self._source.is_8_bit:
            return True
        if self.scale is not None or self.count > MOST_PHOTOGRAPH_BANDS:
            return False
        # Cutting or reprojecting a photograph often stores the same numbers in a wider type.
        rows, columns = self._source.shape
        bands = range(self.count)
        sample = self._source.read(bands, _middle_of(rows), _middle_of(columns), step=1)
        known = sample[np.isfinite(sample)]
        return bool(1 < known.max(initial=0) <= 255 and (known % 1 == 0).all())

    def band_near(self, wavelength: float) -> int | None:
        """Find the band that is nearest to a wavelength.

        Parameters
        ----------
        wavelength : float
            In nanometres, such as 670 for red.

        Returns
        -------
        int or None
            The band's index, from 0. None if no band is within 100 nm, or if the wavelengths of
            the bands are unknown.
        """
        if self.wavelengths is None:
            return None
        gaps = np.abs(self.wavelengths - wavelength)
        return int(gaps.argmin()) if gaps.min() <= _FURTHEST_BAND else None

    def is_reflectance(self, values: np.ndarray) -> bool:
        """Tell whether this image holds reflectance, rather than a camera's digital numbers.

        Parameters
        ----------
        values : ndarray
            Values of this image, as `on_grid` gave them.

        Returns
        -------
        bool
            True if the image has a scale, or if it stores floats whose median is at most 1.
        """
        if self.scale is not None:
            return True
        return bool(self._source.is_float and np.nanmedian(values) <= 1)

    def on_grid(self, frame: Frame, grid: Grid, bands: Sequence[int]) -> np.ndarray:
        """Average some bands over each cell of a grid, reprojecting them if the CRS differs.

        Parameters
        ----------
        frame : Frame
            The link from local metres to the map, such as ``scene.frame``.
        grid : Grid
            The cells in local metres, such as ``scene.grid()``.
        bands : sequence of int
            The indices of the bands, from 0.

        Returns
        -------
        ndarray of float32
            The means as (band, y, x), with the image's scale and offset applied; NaN where the
            image has nothing.

        Raises
        ------
        ParameterError
            If the image has no such band.
        InputError
            If the image covers none of the cells.
        """
        for band in bands:
            if not 0 <= band < self.count:
                raise ParameterError(
                    f"{self.name} has no band {band}", f"use 0 to {self.count - 1}."
                )
        stored = mean_in_cells(self._source, self.crs, bands, frame, grid)
        if np.isnan(stored).all():
            raise self._no_overlap(frame, grid)
        return stored * (self.scale or 1) + self._source.offset

    def _no_overlap(self, frame: Frame, grid: Grid) -> NoOverlapError:
        image_bounds = _bounds_text(self._source.shape, self._source.transform)
        scan_bounds = _bounds_text(grid.shape, frame.transform(grid))
        return NoOverlapError(
            f"{self.name} (bounds {image_bounds}) does not cover the scan (bounds {scan_bounds})",
            "check that it is the right image and that both have their CRS.",
        )


def as_image(source: Any) -> Image | None:
    """An `Image` from anything it takes; None stays None."""
    if source is None or isinstance(source, Image):
        return source
    return Image(source)
