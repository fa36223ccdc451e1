"""From a crown's traits to the chance that it is one whole tree."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

#: A trait counts as at most this many standard deviations from its mean, so that a kind of tree
#: that the judge never met gets no extreme verdict.
GREATEST_DEVIATION = 3.0


@dataclass(frozen=True)
class Judge:
    """A logistic regression on standardised traits. Each list has an entry for each trait.

    It is fitted on crowns from networks that had not seen their sites, so it knows how often the
    network is right in a new forest.
    """

    traits: list[str]
    mean: list[float]
    deviation: list[float]
    weights: list[float]
    bias: float

    @classmethod
    def read(cls, path: Path) -> "Judge":
        return cls(**json.loads(path.read_text(encoding="utf-8")))

    def write(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self), indent=1) + "\n", encoding="utf-8")

    def chance(self, traits: Mapping[str, np.ndarray]) -> np.ndarray:
        """A number from 0 to 1 for each crown, to three decimals.

        Examples
        --------
        >>> judge = Judge(["heat"], mean=[0.5], deviation=[0.25], weights=[1.0], bias=0.0)
        >>> judge.chance({"heat": np.array([0.25, 0.5, 0.75])}).tolist()
        [0.269, 0.5, 0.731]
        """
        values = np.column_stack([traits[name] for name in self.traits])
        standardised = (values - self.mean) / self.deviation
        standardised = np.clip(standardised, -GREATEST_DEVIATION, GREATEST_DEVIATION)
        log_odds = (standardised * self.weights).sum(axis=1) + self.bias
        return np.round(1 / (1 + np.exp(-log_odds)), decimals=3)
