"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable

MISSING = frozenset(
    ["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "–", "?", "nd", "."]
)
_SPACING = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED = {
    decimal: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{decimal}\d*)?")
    for decimal, group in (".,", ",.")
}
_OTHER = {".": ",", ",": "."}


def _tidy(text: str) -> str:
    return _SPACING.sub("", text.strip().lstrip("'").replace("−", "-"))


def readings(text: str) -> dict[str, float]:
    """The value of a cell under each decimal mark that makes sense of it.

    Examples
    --------
    >>> readings("23,6"), readings("1,250"), readings("tall")
    ({',': 23.6}, {'.': 1250.0, ',': 1.25}, {})
    """
    text, values = _tidy(text), {}
    for decimal, group in _OTHER.items():
        if _GROUPED[decimal].fullmatch(text) or (_PLAIN.fullmatch(text) and group not in text):
            values[decimal] = float(text.replace(group, "").replace(",", "."))
    return values


def is_missing(text: str) -> bool:
    return text.strip().lower() in MISSING


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves to be in use."""
    return {next(iter(values)) for values in map(readings, cells) if len(values) == 1}
