"""Make return intensities comparable."""

import numpy as np

from itcnb.core.errors import InputError, ParameterError


def _as_intensity(intensity: np.ndarray | None) -> np.ndarray:
    if intensity is None:
        raise InputError(
            "This cloud has no intensity",
            "use a scan that was exported with it.",
            code="missing_column",
        )
    return np.asarray(intensity, float)


def range_normalize(
    intensity: np.ndarray | None,
    sensor_range: np.ndarray,
    reference_range: float = 1000.0,
    exponent: float = 2.0,
) -> np.ndarray:
    """The intensity that each return would have from a standard distance.

    An echo weakens with distance, so the same leaves look brighter on a ridge than in a valley. The
    correction is ``intensity * (sensor_range / reference_range) ** exponent``.

    Parameters
    ----------
    intensity : ndarray
        Each return's recorded intensity, such as ``cloud.intensity``.
    sensor_range : ndarray
        Each return's distance from the sensor, in metres. Without a trajectory,
        ``(flying altitude - z) / cos(scan angle)`` is a fair estimate.
    reference_range : float
        The standard distance, in metres.
    exponent : float
        How fast an echo weakens: 2 for a surface that fills the beam, and up to 3 in vegetation.

    Returns
    -------
    ndarray of float
        The corrected intensities, on the scale of the recorded ones.

    Raises
    ------
    InputError
        If `intensity` is None, as it is in a cloud that has none.
    ParameterError
        If a range is 0 or less.

    References
    ----------
    Gatziolis, D. (2011). Dynamic range-based intensity normalization for airborne, discrete return
    lidar data of forest canopies. Photogrammetric Engineering & Remote Sensing 77(3), 251-259.

    Examples
    --------
    From half the distance, the same surface had looked four times as bright.

    >>> range_normalize(np.array([100, 25]), sensor_range=np.array([500.0, 1000.0])).tolist()
    [25.0, 25.0]
    """
    sensor_range = np.asarray(sensor_range)
    if reference_range <= 0 or np.any(sensor_range <= 0):
        raise ParameterError("A range is 0 or less", "check that the sensor is above every point.")
    correction = (sensor_range / reference_range) ** exponent
    return _as_intensity(intensity) * correction


def quantile_normalize(
    intensity: np.ndarray | None, low: float = 0.05, high: float = 0.95
) -> np.ndarray:
    """Intensity stretched so that two quantiles become 0 and 1, and clipped there.

    Each scanner has a scale of its own, and this puts them all on one. Quantiles are used in place
    of the extremes so that a few very bright returns do not set the scale.

    Parameters
    ----------
    intensity : ndarray
        Each return's intensity, such as ``cloud.intensity``.
    low, high : float
        The quantiles, between 0 and 1, that become 0 and 1.

    Returns
    -------
    ndarray of float
        Values from 0 to 1. They are all 0.5 if the two quantiles are equal.

    Raises
    ------
    InputError
        If `intensity` is None, as it is in a cloud that has none.
    ParameterError
        If the quantiles are not in order between 0 and 1.

    Examples
    --------
    >>> quantile_normalize(np.array([0, 10, 20, 30, 900]), low=0.25, high=0.75).tolist()
    [0.0, 0.0, 0.5, 1.0, 1.0]
    """
    if not 0 <= low < high <= 1:
        raise ParameterError(
            f"Quantiles {low} and {high} cannot be used", "give two from 0 to 1, in order."
        )
    values = _as_intensity(intensity)
    if len(values) == 0:
        return np.zeros(0)
    dark, bright = np.nanquantile(values, [low, high])
    if bright > dark:
        stretched = (values - dark) / (bright - dark)
        return np.clip(stretched, 0, 1)
    return np.full(len(values), 0.5)
