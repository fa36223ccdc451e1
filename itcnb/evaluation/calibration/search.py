"""Grid search over a method's settings, with an honest estimate of what the winner is worth.

The best of many settings owes part of its score to luck with these very trees. So the search is
repeated on some of the trees and its winner scored on the others, which is cross-validation. Each
setting runs only once: its counts are kept for each reference tree, and added up for any subset.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import param
from scipy.spatial import KDTree

from itcnb.core.display import Displayed
from itcnb.core.errors import MAX_GRID_SETTINGS, InputError, LimitError, ParameterError
from itcnb.core.notes import Cure, Option
from itcnb.core.runtime.progress import track
from itcnb.evaluation.calibration.trials import Trial, as_trials
from itcnb.evaluation.scores import Evaluation, rates
from itcnb.methods.base import Method
from itcnb.methods.registry import as_method

# The values to try for each setting, or only the settings' names.
SearchGrid = Mapping[str, Any] | Iterable[str]

_VALUES_PER_SETTING = 5
# Rounding to this many decimals turns 0.30000000000000004 into 0.3.
_DECIMALS = 6

# Settings are declared in three bands of precedence: the method's own, then from the first of these
# limits what is done to its segments afterwards, and from the second the preparation of its input.
_FINISHING = 0.3
_PREPARING = 0.6

# How many times a single plot's trees are split in two.
_SPLITS = 10


def _declared_values(method: Method, name: str) -> list[Any]:
    """Every choice that a setting offers, or five numbers across the range of its slider."""
    method.check_name(name)
    parameter = method.param[name]
    if isinstance(parameter, param.Boolean):
        return [False, True]
    if isinstance(parameter, param.Selector) and not isinstance(parameter, param.ListSelector):
        return list(parameter.objects)

    low = high = None
    if isinstance(parameter, param.Number):
        low, high = parameter.get_soft_bounds()
    if low is None or high is None:
        raise ParameterError(
            f"{name} declares no range",
            Cure("give its values with {}.", Option("grid", {name: None})),
        )
    values = np.linspace(low, high, _VALUES_PER_SETTING)
    if isinstance(parameter, param.Integer):
        return np.unique(values.round().astype(int)).tolist()
    return np.unique(values.round(_DECIMALS)).tolist()


def _values_by_name(method: Method, grid: SearchGrid) -> dict[str, Any]:
    """The grid as a checked list of values for each setting."""
    if isinstance(grid, str):
        grid = [grid]
    if not isinstance(grid, Mapping):
        grid = dict.fromkeys(grid)

    values_by_name = {}
    for name, values in grid.items():
        method.check_name(name)
        if values is None:
            values = _declared_values(method, name)
        is_list = hasattr(values, "__len__") and not isinstance(values, str)
        if not is_list or len(values) == 0:
            raise ParameterError(f"The grid's {name} is {values!r}", "give a list of values.")
        values_by_name[name] = values
    return values_by_name


def _stage(method: Method, name: str) -> int:
    """When in a run a setting acts: 0 on the input, 1 in the method itself, 2 on its segments."""
    precedence = method.param[name].precedence or 0
    if precedence >= _PREPARING:
        return 0
    if precedence >= _FINISHING:
        return 2
    return 1


def combinations(method: Method, grid: SearchGrid) -> list[dict[str, Any]]:
    """Every combination of the grid's values.

    The settings of the earliest stage change least often. A scene remembers its latest stages, so
    most runs then repeat only the last, cheap one.
    """
    values_by_name = _values_by_name(method, grid)
    count = math.prod(len(values) for values in values_by_name.values())
    if count > MAX_GRID_SETTINGS:
        raise LimitError(
            f"A grid of {count:,} settings is over the limit of {MAX_GRID_SETTINGS:,}",
            "search a coarser one first.",
        )
    names = sorted(values_by_name, key=lambda name: _stage(method, name))
    axes = [values_by_name[name] for name in names]
    return [dict(zip(names, values, strict=True)) for values in itertools.product(*axes)]


@dataclass(frozen=True, eq=False, repr=False)
class Calibration(Displayed):
    """The outcome of a grid search. Get one from `itcnb.calibrate`.

    Parameters
    ----------
    best : Method
        The setting with the highest score on all the reference.
    best_score : float
        That score. It is optimistic, since the same trees chose the setting.
    held_out : float
        The score of settings chosen on some trees, measured on the others. Report this one.
    metric : {"f1", "recall", "precision"}
        What the scores are.
    scheme : str
        How trees were held out, in words.
    table : DataFrame
        Every setting with its counts and rates, best first.
    folds : DataFrame
        For each split, the setting chosen, and its score on the training and the held-out trees.

    Examples
    --------
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> search = itcnb.calibrate(stand, "watershed", {"window": [10, 2]})
    >>> search.table.window.tolist()
    [2, 10]
    >>> search.scheme, len(search.folds)
    ('ten random halves', 10)
    """

    best: Method
    best_score: float
    held_out: float
    metric: str
    scheme: str
    table: pd.DataFrame
    folds: pd.DataFrame

    def _lines(self) -> list[str]:
        return [
            f"Best of {len(self.table)} settings: {self.best!r}",
            f"{self.metric} in sample  {self.best_score:.3f}",
            f"{self.metric} held out   {self.held_out:.3f}  ({self.scheme})",
        ]


class _Counts(NamedTuple):
    """Counts with a row for each setting, and a column for each reference tree."""

    matched: np.ndarray  # 1 if the tree was found, else 0
    false: np.ndarray  # the false trees that are nearer to it than to any other

    def totals(self, is_counted: np.ndarray) -> pd.DataFrame:
        """Each setting's numbers of matched, reference and detected trees, over some trees."""
        matched = self.matched[:, is_counted].sum(axis=1)
        false = self.false[:, is_counted].sum(axis=1)
        return pd.DataFrame(
            {"matched": matched, "reference": is_counted.sum(), "detected": matched + false}
        )


def _false_trees_near(evaluation: Evaluation) -> np.ndarray:
    """Charge each false tree to the nearest reference tree, so that it is held out with it."""
    trees = evaluation.reference
    if len(trees) == 0:
        raise InputError(
            "The reference has no tree in the plot, so there is nothing to calibrate on",
            "check that it belongs to this scan.",
            code="no_data",
        )
    false_trees = evaluation.detected[evaluation.detected.outcome == "false"]
    _, nearest = KDTree(trees[["x", "y"]]).query(false_trees[["x", "y"]].to_numpy(float))
    return np.bincount(nearest, minlength=len(trees)).astype(np.int32)


def _run_all(trials: list[Trial], candidates: list[Method]) -> tuple[_Counts, list[int]]:
    """Run every candidate on every plot. Gives the counts, and each plot's number of trees."""
    matched: list[list[np.ndarray]] = [[] for _ in candidates]
    false: list[list[np.ndarray]] = [[] for _ in candidates]
    runs = itertools.product(trials, range(len(candidates)))
    for trial, row in track(runs, "Calibrating", len(trials) * len(candidates)):
        evaluation = trial.run(candidates[row])
        matched[row].append((evaluation.reference.outcome == "matched").to_numpy())
        false[row].append(_false_trees_near(evaluation))
    # In each row, the trees of one plot follow those of the last.
    return _Counts(np.block(matched), np.block(false)), [len(trees) for trees in matched[0]]


def _held_out_sets(tree_counts: list[int], seed: int) -> tuple[str, list[np.ndarray]]:
    """How trees are held out, in words, and which trees each split holds out."""
    plot_count = len(tree_counts)
    if plot_count > 1:
        plot_of_tree = np.repeat(np.arange(plot_count), tree_counts)
        return "each plot left out in turn", [plot_of_tree == plot for plot in range(plot_count)]

    (tree_count,) = tree_counts
    random = np.random.default_rng(seed)
    halves = [random.permutation(tree_count) < tree_count // 2 for _ in range(_SPLITS)]
    return "ten random halves", halves


def _score(totals: pd.DataFrame | pd.Series, metric: str) -> np.ndarray:
    """The metric of each row of totals. A setting that detects nothing scores 0."""
    return np.nan_to_num(rates(**totals)[metric])


def _cross_validate(
    counts: _Counts, held_out_sets: list[np.ndarray], settings: list[dict[str, Any]], metric: str
) -> tuple[pd.DataFrame, float]:
    """A row for each split, and the score of all the held-out trees together."""
    folds = []
    held_out_totals = []
    for is_held_out in held_out_sets:
        training_scores = _score(counts.totals(~is_held_out), metric)
        winner = int(training_scores.argmax())
        totals = counts.totals(is_held_out).iloc[winner]
        scores = {"training": training_scores[winner], "held_out": float(_score(totals, metric))}
        folds.append(settings[winner] | scores)
        held_out_totals.append(totals)
    pooled = pd.DataFrame(held_out_totals).sum()
    return pd.DataFrame(folds), float(_score(pooled, metric))


def calibrate(
    source: Any,
    method: str | Method | type[Method],
    grid: SearchGrid,
    reference: Any = None,
    *,
    metric: str | None = None,
    image: Any = None,
    seed: int = 0,
    **scoring: Any,
) -> Calibration:
    """Try every combination of some settings against a reference.

    The search is also repeated with some trees held out, to show what its winner would score on
    trees that had no say in choosing it. Several plots are held out one at a time; a single plot
    is split into random halves ten times.

    Parameters
    ----------
    source : path, Scene, Plot or list
        A scan, given with `reference`; a plot from `itcnb.datasets`; or a list of plots or of
        (scan, reference) pairs.
    method : str or Method
        Settings outside the grid keep this object's values.
    grid : dict or list
        Values for each setting, or names alone for five values across each declared range.
    reference : optional
        Anything that `itcnb.evaluate` takes as one. A plot brings its own.
    metric : {"f1", "recall", "precision"}, optional
        F1 by default, and recall if the reference is a sample.
    image : path, Image or bool, optional
        The image of a single scan; True gives each plot its own.
    seed : int
        For the random halves.
    **scoring
        ``rule``, ``boundary`` and the other options of `itcnb.evaluate`; also ``terrain``,
        ``area`` and the other options of `itcnb.Scene`.

    Returns
    -------
    Calibration
        The best setting, its score in sample and held out, and the table of all settings.

    Raises
    ------
    ParameterError
        If the grid names an unknown setting, or the reference cannot give the metric.
    LimitError
        If the grid has too many combinations.

    Examples
    --------
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> search = calibrate(stand, "watershed", {"window": [2, 6, 10]})
    >>> search.best.window
    2
    """
    base = as_method(method)
    settings = combinations(base, grid)
    candidates = [base.replace(**setting) for setting in settings]
    trials = as_trials(source, reference, image, scoring)
    is_sample = scoring.get("sample") or any(trial.reference.sample for trial in trials)
    possible = ["recall"] if is_sample else ["f1", "recall", "precision"]
    metric = metric or possible[0]
    if metric not in possible:
        raise ParameterError(
            f"metric cannot be {metric!r} with this reference", f"use {', '.join(possible)}."
        )

    counts, tree_counts = _run_all(trials, candidates)
    scheme, held_out_sets = _held_out_sets(tree_counts, seed)
    folds, held_out_score = _cross_validate(counts, held_out_sets, settings, metric)

    totals = counts.totals(is_counted=np.ones(sum(tree_counts), bool))
    scores = _score(totals, metric)
    best = int(scores.argmax())
    known_rates = {name: rate for name, rate in rates(**totals).items() if name in possible}
    table = pd.DataFrame(settings).assign(**totals, **known_rates)
    return Calibration(
        best=candidates[best],
        best_score=float(scores[best]),
        held_out=held_out_score,
        metric=metric,
        scheme=scheme,
        table=table.sort_values(metric, ascending=False, kind="stable", ignore_index=True),
        folds=folds,
    )
