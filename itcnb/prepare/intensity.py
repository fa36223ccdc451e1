"""Make return intensities comparable."""

import numpy as np

from itcnb.core.errors import InputError, ParameterError


def _as_intensity(intensity: np.ndarray | None) -> np.ndarray:
    if intensity is None:
        raise InputError("This cloud has no intensity; use a scan that was exported with it.")
    return np.asarray(intensity, float)


def range_normalize(
    intensity: np.ndarray | None,
    sensor_range: np.ndarray,
    reference_range: float = 1000.0,
    exponent: float = 2.0,
) -> np.ndarray:
    """The intensity that each return would have from `reference_range` metres away.

    Without a trajectory, ``(flying altitude - z) / cos(scan angle)`` is a fair `sensor_range`.

    Examples
    --------
    >>> range_normalize(np.array([100, 25]), np.array([500.0, 1000.0])).tolist()
    [25.0, 25.0]
    """
    if reference_range <= 0 or np.any(np.asarray(sensor_range) <= 0):
        raise ParameterError("A range is 0 or less; check that the sensor is above every point.")
    return _as_intensity(intensity) * (np.asarray(sensor_range) / reference_range) ** exponent


def quantile_normalize(
    intensity: np.ndarray | None, low: float = 0.05, high: float = 0.95
) -> np.ndarray:
    """Intensity stretched so that two quantiles become 0 and 1, and clipped there.

    Examples
    --------
    >>> quantile_normalize(np.array([0, 10, 20, 30, 900]), 0.25, 0.75).tolist()
    [0.0, 0.0, 0.5, 1.0, 1.0]
    """
    if not 0 <= low < high <= 1:
        raise ParameterError(f"Quantiles {low} and {high} are not in order between 0 and 1.")
    values = _as_intensity(intensity)
    bottom, top = np.nanquantile(values, [low, high]) if len(values) else (0, 0)
    return (
        np.clip((values - bottom) / (top - bottom), 0, 1)
        if top > bottom
        else np.full(len(values), 0.5)
    )
