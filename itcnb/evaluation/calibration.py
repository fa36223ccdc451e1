"""Grid search over a method's parameters, with an honest estimate of what the winner is worth."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import param
from scipy.spatial import KDTree

from itcnb.core.errors import InputError, LimitError, ParameterError
from itcnb.core.limits import MAX_GRID_SETTINGS
from itcnb.core.progress import track
from itcnb.evaluation.matching import evaluate
from itcnb.evaluation.outcome import Evaluation, rates
from itcnb.evaluation.trials import as_trials
from itcnb.methods.base import Method
from itcnb.methods.registry import as_method
from itcnb.methods.run import segment

_VALUES_PER_PARAMETER, _SPLITS = 5, 10
# Parameters are declared in three bands of precedence: the method's own, what is done to its
# segments afterwards, and the preparation of its input.
_FINISHING, _PREPARING = 0.3, 0.6


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The outcome of a grid search.

    Attributes
    ----------
    best : Method
        The setting with the highest score on all the reference.
    best_score : float
        That score. It is optimistic, since the same trees chose the setting.
    held_out : float
        The score of settings chosen on some trees, measured on the others.
    table : DataFrame
        Every setting with its counts and rates, best first.
    folds : DataFrame
        For each split, the setting chosen, and its score on the training and the held-out trees.
    """

    best: Method
    best_score: float
    held_out: float
    metric: str
    scheme: str
    table: pd.DataFrame
    folds: pd.DataFrame

    def __repr__(self) -> str:
        return (
            f"Best of {len(self.table)} settings: {self.best!r}\n"
            f"  {self.metric} in sample  {self.best_score:.3f}\n"
            f"  {self.metric} held out   {self.held_out:.3f}  ({self.scheme})"
        )


def _declared_values(method: Method, name: str) -> list[Any]:
    method.check_name(name)
    parameter = method.param[name]
    if isinstance(parameter, param.Boolean):
        return [False, True]
    if isinstance(parameter, param.Selector) and not isinstance(parameter, param.ListSelector):
        return list(parameter.objects)
    span: Any = parameter.get_soft_bounds() if isinstance(parameter, param.Number) else (None,)
    if None in span:
        raise ParameterError(
            f"{name} declares no range; give its values, as in grid={{'{name}': [...]}}."
        )
    values = np.linspace(span[0], span[1], _VALUES_PER_PARAMETER)
    return np.unique(
        values.round().astype(int) if isinstance(parameter, param.Integer) else values.round(6)
    ).tolist()


def _settings(method: Method, grid: Mapping[str, Any] | Iterable[str]) -> list[dict[str, Any]]:
    """Every combination, with what is costly to change changing least often."""
    named = (
        dict(grid)
        if isinstance(grid, Mapping)
        else dict.fromkeys([grid] if isinstance(grid, str) else grid)
    )
    axes = {
        name: _declared_values(method, name) if values is None else values
        for name, values in named.items()
    }
    for name, values in axes.items():
        method.check_name(name)
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise ParameterError(f"The grid's {name} is {values!r}; give a list of values.")
    if (count := math.prod(map(len, axes.values()))) > MAX_GRID_SETTINGS:
        raise LimitError(
            f"A grid of {count:,} settings is over the limit of {MAX_GRID_SETTINGS:,}; search a "
            "coarser one first."
        )

    def stage(name: str) -> int:
        precedence = method.param[name].precedence or 0
        return 0 if precedence >= _PREPARING else 2 if precedence >= _FINISHING else 1

    names = sorted(axes, key=stage)
    return [
        dict(zip(names, values, strict=True))
        for values in itertools.product(*(axes[n] for n in names))
    ]


def _tally(evaluation: Evaluation) -> np.ndarray:
    """(3, trees): each reference tree's share of matched, reference and detected.

    A false tree is charged to the nearest reference tree, so that it falls in that tree's half.
    """
    trees, false = evaluation.reference, evaluation.detected.query("outcome == 'false'")
    if not len(trees):
        raise InputError(
            "The reference has no tree in the plot, so there is nothing to calibrate on."
        )
    nearest = KDTree(trees[["x", "y"]]).query(false[["x", "y"]].to_numpy(float))[1]
    hits = (trees.outcome == "matched").to_numpy()
    return np.array(
        [hits, np.ones(len(hits)), hits + np.bincount(nearest, minlength=len(hits))], np.int32
    )


def _held_out_sets(sizes: list[int], seed: int) -> tuple[str, list[np.ndarray]]:
    if len(sizes) > 1:
        plot = np.repeat(np.arange(len(sizes)), sizes)
        return "each plot left out in turn", [plot == k for k in range(len(sizes))]
    random = np.random.default_rng(seed)
    return "ten random halves", [
        random.permutation(sizes[0]) < sizes[0] // 2 for _ in range(_SPLITS)
    ]


def calibrate(
    source: Any,
    method: str | Method | type[Method],
    grid: Mapping[str, Any] | Iterable[str],
    reference: Any = None,
    *,
    metric: str | None = None,
    image: Any = None,
    seed: int = 0,
    **scoring: Any,
) -> Calibration:
    """Try every combination of some settings against a reference.

    Parameters
    ----------
    source
        A scan, given with `reference`; a plot from `itcnb.datasets`; or a list of plots or of
        (scan, reference) pairs.
    method : str or Method
        Settings outside the grid keep this object's values.
    grid : dict or list
        Values for each parameter, or names alone for five values across each declared range.
    metric : {"f1", "recall", "precision"}, optional
        F1 by default, and recall if the reference is a sample.
    image : optional
        The image of a single scan; True gives each plot its own.
    seed : int
        For the random halves.
    **scoring
        ``rule``, ``boundary`` and the other options of `itcnb.evaluate`.
    """
    base = as_method(method)
    settings = _settings(base, grid)
    candidates = [base.replace(**setting) for setting in settings]
    trials = as_trials(source, reference, image, scoring)
    is_sample = bool(scoring.get("sample")) or any(trial.reference.sample for trial in trials)
    metric, possible = (
        metric or ("recall" if is_sample else "f1"),
        ("recall",) if is_sample else ("f1", "recall", "precision"),
    )
    if metric not in possible:
        raise ParameterError(
            f"metric cannot be {metric!r} with this reference; use {', '.join(possible)}."
        )
    by_plot: list[list[np.ndarray]] = [[] for _ in trials]
    runs = itertools.product(enumerate(trials), candidates)
    for (k, trial), candidate in track(runs, "Calibrating", len(trials) * len(candidates)):
        by_plot[k].append(
            _tally(evaluate(segment(trial.scene, candidate), trial.reference, **trial.scoring))
        )
    tallies = np.concatenate([np.array(plot) for plot in by_plot], axis=2)

    def score(counts: np.ndarray) -> np.ndarray:
        return np.nan_to_num(rates(*counts.T)[metric])

    scheme, held_out_sets = _held_out_sets([plot[0].shape[1] for plot in by_plot], seed)
    folds, pooled = [], np.zeros(3)
    for held in held_out_sets:
        training = score(tallies[:, :, ~held].sum(axis=2))
        chosen = int(training.argmax())
        counts = tallies[chosen][:, held].sum(axis=1)
        folds.append(
            settings[chosen] | {"training": training[chosen], "held_out": float(score(counts))}
        )
        pooled += counts
    totals = tallies.sum(axis=2)
    table = pd.DataFrame(settings).assign(
        matched=totals[:, 0], reference=totals[:, 1], detected=totals[:, 2]
    )
    table = table.assign(
        **{name: values for name, values in rates(*totals.T).items() if name in possible}
    )
    best = int(score(totals).argmax())
    ranked = table.sort_values(metric, ascending=False, kind="stable", ignore_index=True)
    return Calibration(
        candidates[best],
        float(score(totals)[best]),
        float(score(pooled)),
        metric,
        scheme,
        ranked,
        pd.DataFrame(folds),
    )
