"""Shape probability, and filtering by it: equations 5 and 6 of Parkan and Tuia (2018)."""

from typing import Any

import numpy as np

from itcnb.core.errors import ParameterError
from itcnb.core.notes import Note
from itcnb.core.runtime.progress import announce
from itcnb.prepare.canopy import group_means
from itcnb.results.result import Result, check_is_result
from itcnb.uncertainty.ensembles import Templates, build_ensembles
from itcnb.uncertainty.segments import ShapeSettings

# The name of the per-point field, of the tree column and of the map.
FIELD = "shape_probability"

# The paper's 0.25 takes too many right points from segments that are already fair.
# docs/accuracy.md has the sweep that this was chosen from.
DEFAULT_THRESHOLD = 0.1


def _tree_ids(result: Result) -> np.ndarray:
    """The ids in rising order, as in ``result.trees``, without the cost of measuring the trees."""
    return result.point_labels[result.top_points]


def _tree_means(result: Result, probability: np.ndarray) -> np.ndarray:
    """The mean probability of each tree's points, in the order of ``result.trees``."""
    id_count = int(result.point_labels.max(initial=0)) + 1
    mean_of_id = group_means(result.point_labels, probability, id_count)
    return mean_of_id[_tree_ids(result)]


def _cell_means(result: Result, probability: np.ndarray) -> np.ndarray:
    """The mean probability of the points in each cell of ``result.chm``."""
    rows, columns = result.scene.grid(result.resolution).shape
    cells = result.scene.cells(result.resolution)
    means = group_means(cells, probability, rows * columns)
    return means.reshape(rows, columns).astype(np.float32)


def add_shape_probability(
    result: Result,
    settings: ShapeSettings | None = None,
    *,
    templates: Templates | None = None,
    **changes: Any,
) -> Result:
    """Give a result its `shape_probability`, so that it is drawn and saved with the trees.

    Parameters
    ----------
    result : Result
        The trees of any method.
    settings : ShapeSettings, optional
        Which trees count as alike. ``ShapeSettings.paper()`` gives the paper's.
    templates : TemplateLibrary, path, or list of Result, optional
        More trees to compare with: a saved library, or other plots to pool.
    **changes
        Values for single settings, such as ``rotations=12``.

    Returns
    -------
    Result
        A copy with a per-point field, a map, and three tree columns: the mean
        ``shape_probability``, ``ensemble_trees``, and ``ensemble_members``, which counts rotated
        copies too.

    References
    ----------
    Parkan, M. and Tuia, D. (2018). Estimating uncertainty of point-cloud based single-tree
    segmentation with ensemble based filtering. Remote Sensing 10, 335. Equation 5.

    Examples
    --------
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=25)
    >>> result = itcnb.segment(stand.cloud, "watershed")
    >>> trees = add_shape_probability(result, max_trees=4).trees
    >>> int(trees.ensemble_trees.max()), int(trees.ensemble_members.max())
    (4, 32)

    A tree that the edge of the scan cuts gets no estimate:

    >>> int(trees[trees.edge].shape_probability.count())
    0
    """
    announce("Comparing tree shapes")
    settings = (settings or ShapeSettings()).replace(**changes)
    ensembles = build_ensembles(result, settings, templates)
    probability = ensembles.probability(len(result.point_labels))

    tree_counts = ensembles.tree_counts
    columns = {
        FIELD: _tree_means(result, probability),
        "ensemble_trees": tree_counts,
        "ensemble_members": tree_counts * settings.rotations,
    }
    field = result.scene.in_file_order(probability, np.nan)
    raster = result.scene.raster(_cell_means(result, probability), FIELD, result.resolution)
    estimated = np.isfinite(probability[result.top_points]).sum()
    cause = f"{estimated:,} of {len(tree_counts):,} trees have a shape probability."
    note = Note(cause, code="shape_probability")
    return result.with_extras(
        columns, fields={FIELD: field}, rasters={FIELD: raster}, notes=(note,)
    )


def shape_probability(
    result: Result,
    settings: ShapeSettings | None = None,
    *,
    templates: Templates | None = None,
    **changes: Any,
) -> np.ndarray:
    """For each point of the file, the share of like trees whose shape holds it.

    Trees with like tops are stacked stem on stem. A point that lies inside most of them is where
    such a tree usually has foliage; one that lies inside few may belong to a neighbour. This
    assumes upright, roughly round crowns, so it suits conifers.

    Parameters
    ----------
    result : Result
        The trees of any method.
    settings : ShapeSettings, optional
        Which trees count as alike. ``ShapeSettings.paper()`` gives the paper's.
    templates : TemplateLibrary, path, or list of Result, optional
        More trees to compare with: a saved library, or other plots to pool.
    **changes
        Values for single settings, such as ``rotations=12``.

    Returns
    -------
    ndarray of float32
        From 0 to 1, in file order. It is NaN for points in no tree, and for trees that are flat,
        tiny, at the edge, or like too few others: unknown is not the same as unlikely.

    References
    ----------
    Parkan, M. and Tuia, D. (2018). Estimating uncertainty of point-cloud based single-tree
    segmentation with ensemble based filtering. Remote Sensing 10, 335. Equation 5.

    Examples
    --------
    Points that the watershed gave to the wrong tree of a simulated stand are less probable:

    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=25)
    >>> result = itcnb.segment(stand.cloud, "watershed")
    >>> probability = shape_probability(result)
    >>> true_tree = stand.labels.labels
    >>> is_right = np.zeros(len(true_tree), bool)
    >>> for tree_id in result.trees.tree_id:
    ...     own = result.labels == tree_id
    ...     is_right[own] = true_tree[own] == np.bincount(true_tree[own]).argmax()
    >>> bool(np.nanmean(probability[~is_right]) < np.nanmean(probability[is_right]))
    True
    """
    rated = add_shape_probability(result, settings, templates=templates, **changes)
    return rated.fields[FIELD]


def filter_by_probability(result: Result, threshold: float = DEFAULT_THRESHOLD) -> Result:
    """Take the points whose shape probability is under a threshold out of their trees.

    Filtering trades recall for precision. It helps segments that hold much of a neighbour, and
    harms those that were already right. Most of a tree's stem and lowest branches go too: few
    pulses reach them, so the like trees' shapes are thin there and seldom overlap.

    Parameters
    ----------
    result : Result
        The trees. If they carry no shape probability yet, they get it with the default settings.
    threshold : float
        The least probability that a point must have to stay, from 0 to 1. The paper's is 0.25.

    Returns
    -------
    Result
        The trees under their old ids, measured again. Those with no estimate stay whole. The
        per-point field and the map still show the points that were taken out.

    Raises
    ------
    ParameterError
        If the threshold is not from 0 to 1.

    References
    ----------
    Parkan, M. and Tuia, D. (2018). Estimating uncertainty of point-cloud based single-tree
    segmentation with ensemble based filtering. Remote Sensing 10, 335. Equation 6.

    Examples
    --------
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=25)
    >>> result = itcnb.segment(stand.cloud, "watershed")
    >>> filtered = filter_by_probability(result, threshold=0.25)
    >>> before = itcnb.evaluate(result, stand.labels).reference
    >>> after = itcnb.evaluate(filtered, stand.labels).reference
    >>> bool(after.point_precision.mean() > before.point_precision.mean())
    True
    >>> bool(after.point_recall.mean() < before.point_recall.mean())
    True
    """
    check_is_result(result)
    if not 0 <= threshold <= 1:
        raise ParameterError(
            f"threshold cannot be {threshold!r}", "give a probability from 0 to 1."
        )
    if FIELD not in result.fields:
        result = add_shape_probability(result)

    # NaN is under no threshold, so a point without an estimate stays.
    probability = result.fields[FIELD][result.scene.points.index]
    is_dropped = probability < threshold
    labels = np.where(is_dropped, 0, result.point_labels)
    filtered = Result(result.scene, result.method, labels, notes=result.notes, edits=result.edits)

    # A tree may have lost every point, and with them its row in the other columns.
    is_left = np.isin(_tree_ids(result), _tree_ids(filtered))
    columns = {FIELD: _tree_means(filtered, probability)}
    for name, values in result.columns.items():
        if name != FIELD:
            columns[name] = values[is_left]

    note = Note(
        f"{is_dropped.sum():,} points with a shape probability under {threshold:g} were taken "
        "out of their trees.",
        code="filtered_points",
    )
    return filtered.with_extras(
        columns, fields=result.fields, rasters=result.rasters, notes=(note,), legend=result.declared
    )
