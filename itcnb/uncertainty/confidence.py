"""A confidence for each tree, from its form and from how far the network agrees with it."""

import numpy as np

from itcnb.core.runtime.progress import announce
from itcnb.methods.learned.auto import Auto
from itcnb.results.result import Result, check_is_result


def _confidence_of_trees(result: Result) -> np.ndarray:
    """The result's own confidence, or where it has none, as after an edit, that of `Auto`."""
    own = result.columns.get("confidence")
    if own is not None and np.isfinite(own).all():
        return own
    announce("Rating the trees")
    rated = Auto(min_height=result.method.min_height).confidence(result)
    return rated if own is None else np.where(np.isnan(own), rated, own)


def add_confidence(result: Result) -> Result:
    """Rate each tree of a result by the chance that it would match a reference tree.

    Unlike shape probability, confidence needs no like trees, so it serves broadleaves too.
    The methods ``auto`` and ``net`` give the column without being asked.

    Parameters
    ----------
    result : Result
        The trees of any method.

    Returns
    -------
    Result
        A copy with a ``confidence`` column from 0 to 1, and a map of it in ``rasters``.

    Examples
    --------
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> rated = add_confidence(itcnb.segment(stand.cloud, "watershed"))
    >>> bool(rated.trees.confidence.between(0, 1).all())
    True
    >>> rated.rasters["confidence"].shape == rated.chm.shape
    True
    """
    check_is_result(result)
    confidence = _confidence_of_trees(result)

    # Indexing this table with the map of tree ids paints each crown. Id 0, no tree, stays NaN.
    tree_ids = result.point_labels[result.top_points]
    confidence_of_id = np.full(tree_ids.max(initial=0) + 1, np.nan, np.float32)
    confidence_of_id[tree_ids] = confidence
    cells = confidence_of_id[result.crown_map.values]

    raster = result.scene.raster(cells, "confidence", result.resolution)
    return result.with_extras(columns={"confidence": confidence}, rasters={"confidence": raster})
