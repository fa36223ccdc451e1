"""Equations for the size of a tree: published ones, and a user's own function or formula.

A formula is taken apart and worked out here. It is never run as Python, so it can only calculate.
"""

import ast
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from itcnb.core.errors import ParameterError
from itcnb.core.notes import Note, warning
from itcnb.io.paths import one_line
from itcnb.io.tables.columns import heading_words

#: The share of dry wood that is carbon: the default of the IPCC's guidelines of 2006.
CARBON_SHARE = 0.47

#: The group of every broadleaf that has no other, and of the stems whose species is unknown.
MIXED_HARDWOOD = "mixed hardwood"
CONIFER_GROUPS = ("Douglas fir", "cedar and larch", "fir and hemlock", "pine", "spruce")

# Jenkins et al. (2003), table 4: ln(biomass in kg) = a + b ln(DBH in cm).
_JENKINS = {
    "Douglas fir": (-2.2304, 2.4435),
    "cedar and larch": (-2.0336, 2.2592),
    "fir and hemlock": (-2.5384, 2.4814),
    "pine": (-2.5356, 2.4349),
    "spruce": (-2.0773, 2.3323),
    "aspen and alder": (-2.2094, 2.3867),
    "maple and birch": (-1.9123, 2.3651),
    "oak and beech": (-2.0127, 2.4342),
    MIXED_HARDWOOD: (-2.4800, 2.4835),
}

# Each group has its genera, then common names in English, French, German and Spanish. The first
# that has a word of a name wins, so that a Douglas fir is no fir, and a tulip poplar no poplar.
_WORDS = {
    "Douglas fir": "pseudotsuga douglas douglasfir douglasie",
    MIXED_HARDWOOD: (
        "tilia fraxinus ulmus carpinus castanea prunus juglans liriodendron liquidambar nyssa "
        "platanus robinia sorbus sassafras celtis magnolia corylus eucalyptus "
        "lime linden basswood ash elm hornbeam chestnut cherry walnut tulip sweetgum rowan hazel "
        "tilleul frene orme charme chataignier linde esche ulme hainbuche fresno castano "
        "broadleaf hardwood deciduous"
    ),
    "cedar and larch": (
        "larix thuja cedrus juniperus chamaecyparis calocedrus cupressus sequoia sequoiadendron "
        "taxodium larch tamarack cedar redcedar juniper cypress redwood meleze larche alerce"
    ),
    "fir and hemlock": "abies tsuga taxus fir hemlock yew sapin tanne weisstanne abeto",
    "pine": "pinus pine pin kiefer pino conifer softwood",
    "spruce": "picea spruce epicea fichte",
    "aspen and alder": (
        "populus alnus salix aspen poplar cottonwood alder willow tremble peuplier aulne saule "
        "pappel espe erle weide alamo aliso"
    ),
    "oak and beech": (
        "quercus fagus carya saccharum oak beech hickory sugar chene hetre eiche buche rotbuche "
        "roble haya"
    ),
    "maple and birch": "acer betula maple birch erable bouleau ahorn birke arce abedul",
}
# Codes join the first two letters of genus and species. Pinus and Picea share theirs.
_SPRUCE_CODES = ("piab", "pien", "pigl", "pima", "piru", "pisi", "pipu", "piob")
_GENUS_OF_CODE = {
    **{"ps": "pseudotsuga", "la": "larix", "th": "thuja", "ab": "abies", "ts": "tsuga"},
    **{"pi": "pinus", "po": "populus", "al": "alnus", "qu": "quercus", "fa": "fagus"},
    **{"ac": "acer", "be": "betula", "fr": "fraxinus", "ul": "ulmus", "ti": "tilia"},
    "ta": "taxus",
}
_CODE_LETTERS = 4
# German joins these to the words before them, as in Waldkiefer.
_GERMAN_ENDINGS = "fichte kiefer tanne larche buche eiche ahorn birke erle"

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
}
_FUNCTIONS = {"exp": np.exp, "log": np.log, "ln": np.log, "log10": np.log10, "sqrt": np.sqrt}

# General equations can be far too low, so there is more room above them than below.
_PLAUSIBLE_RATIOS = {"cm": (0.25, 7), "kg": (0.1, 100)}


def basal_area(dbh: np.ndarray) -> np.ndarray:
    """The cross-section in m² of a stem whose diameter is in cm.

    Examples
    --------
    >>> round(basal_area(20), 4)
    0.0314
    """
    radius = dbh / 2 / 100
    return np.pi * radius**2


def _mean_over_median(scatter: float) -> float:
    """A line fitted to logarithms gives the median tree; this factor gives the mean."""
    return float(np.exp(scatter**2 / 2))


def jucker_dbh(trees: pd.DataFrame) -> np.ndarray:
    """DBH in cm from height and crown diameter, by Jucker et al. (2017).

    Examples
    --------
    >>> jucker_dbh(pd.DataFrame({"height": [25], "crown_diameter": [6]})).round(1).tolist()
    [32.1]
    """
    size = (trees.height * trees.crown_diameter).to_numpy()
    return 0.557 * size**0.809 * _mean_over_median(0.056)


def jucker_biomass(trees: pd.DataFrame) -> np.ndarray:
    """Above-ground biomass in kg, by Jucker et al. (2017). Unknown types count as broadleaves."""
    size = (trees.height * trees.crown_diameter).to_numpy()
    is_conifer = (trees.tree_type == "conifer").to_numpy()
    factor = 0.016 + 0.093 * is_conifer
    exponent = 2.013 - 0.223 * is_conifer
    return factor * size**exponent * _mean_over_median(0.204)


def _words_of(name: str) -> set[str]:
    """The words of a name that can tell its group."""
    letters = name.rstrip("0123456789")
    words = heading_words(name)
    is_code = len(letters) == _CODE_LETTERS and letters.isupper()
    is_word = any(letters.lower() in known.split() for known in _WORDS.values())
    if is_code and not is_word:
        code = letters.lower()
        return {"picea" if code in _SPRUCE_CODES else _GENUS_OF_CODE.get(code[:2], "")}
    # The second word of Picea abies, the spruce, is the genus of the firs.
    if words[:1] == ["picea"]:
        return {"picea"}
    # Nor are the pin oak and the pin cherry French pines.
    if words[:1] == ["pin"] and words[-1] in ("oak", "cherry"):
        return {words[-1]}
    joined = {end for end in _GERMAN_ENDINGS.split() for word in words if word.endswith(end)}
    return {*words, *joined}


def species_group(name: str) -> str | None:
    """The group of a Latin or common name, or of a four-letter code; None if it is not known.

    Examples
    --------
    >>> [species_group(name) for name in ["Picea abies", "Douglas-fir", "FASY", "Épicéa", "?"]]
    ['spruce', 'Douglas fir', 'oak and beech', 'spruce', None]
    """
    words = _words_of(name)
    for group, known in _WORDS.items():
        if words.intersection(known.split()):
            return group
    return None


def jenkins_biomass(stems: pd.DataFrame) -> np.ndarray:
    """Above-ground biomass in kg from DBH and species, by Jenkins et al. (2003).

    Examples
    --------
    >>> jenkins_biomass(pd.DataFrame({"dbh": [30], "species": ["spruce"]})).round().tolist()
    [349.0]
    """
    name_of_stem, names = pd.factorize(stems.species)
    by_name = np.array([_JENKINS[species_group(name) or MIXED_HARDWOOD] for name in names])
    intercept, slope = by_name[name_of_stem].T
    return np.exp(intercept + slope * np.log(stems.dbh.to_numpy()))


def _value(node: ast.expr, table: pd.DataFrame) -> Any:
    """The value of one part of a formula."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return float(number)
        case ast.Name(id="pi"):
            return np.pi
        case ast.Name(id=column):
            return table[column].to_numpy(float)
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(operand, table))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_value(left, table), _value(right, table))
        case ast.Call(ast.Name(id=name), [argument], []) if name in _FUNCTIONS:
            return _FUNCTIONS[name](_value(argument, table))
    raise ValueError(f"{ast.unparse(node)} is not + - * / ^ or {', '.join(_FUNCTIONS)}")


@dataclass(frozen=True)
class OwnEquation:
    """An equation that was given as `argument`, which checks what it returns.

    Examples
    --------
    >>> equation = OwnEquation("0.1 * dbh^2", argument="biomass_equation")
    >>> equation(pd.DataFrame({"dbh": [10, 20]})).tolist()
    [10.0, 40.0]
    """

    equation: Any
    argument: str

    def __str__(self) -> str:
        is_formula = isinstance(self.equation, str)
        return f"your equation, {self.equation}" if is_formula else "your equation"

    def _worked_out(self, table: pd.DataFrame) -> Any:
        if callable(self.equation):
            # A copy keeps the function from changing our table.
            return self.equation(table.copy())
        formula = ast.parse(str(self.equation).strip().replace("^", "**"), mode="eval")
        return _value(formula.body, table)

    def __call__(self, table: pd.DataFrame) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self._worked_out(table), float)
            values = np.broadcast_to(values, len(table)).copy()
        except (ArithmeticError, AttributeError, KeyError, SyntaxError, TypeError, ValueError) as e:
            cause = f"there is no {e}" if isinstance(e, KeyError) else one_line(e)
            raise ParameterError(
                f"{self.argument} cannot be worked out ({cause})",
                "give a formula, or a function of one table, that uses "
                f"{', '.join(map(str, table.columns))}.",
            ) from e
        is_bad = ~(np.isfinite(values) & (values > 0))
        if is_bad.any():
            example = table[is_bad].iloc[0]
            raise ParameterError(
                f"{self.argument} gives no size above 0 for {is_bad.sum():,} trees, such as "
                f"{values[is_bad][0]:g} for one of {example.height:.1f} m",
                "give one that holds for trees of every size.",
            )
        return values


def implausible(own: np.ndarray, usual: np.ndarray, name: str, unit: str) -> list[Note]:
    """A warning if the user's own sizes are nowhere near those of a published equation."""
    ratio = np.sum(own) / np.sum(usual) if len(own) else 1
    low, high = _PLAUSIBLE_RATIOS[unit]
    if low < ratio < high:
        return []
    cause = f"{name} gives {ratio:.2g} times what a published equation does"
    return [warning(cause, f"it must be in {unit}.", code="implausible_sizes")]
