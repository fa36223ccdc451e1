"""HTML from templates: the one Jinja2 environment, and the wording of figures, tables and notes."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2

from itcnb.core.notes import as_note, worded
from itcnb.results.columns import Column, column_named

if TYPE_CHECKING:
    import pandas as pd


class Headline(NamedTuple):
    """A figure that is set large."""

    label: str
    value: str
    unit: str = ""
    remark: str = ""


class Table(NamedTuple):
    """Headings and rows. Each cell is a text, or a pair of which the second is set small."""

    headings: list[Any]
    rows: list[list[Any]]


def number(value: float | None, decimals: int) -> str:
    """A figure with thousands marked, or a dash if it is missing."""
    return "–" if value is None or value != value else f"{value:,.{decimals}f}"


def percent(share: float) -> str:
    """A share in whole percent, or a dash if it is missing."""
    return "–" if share != share else f"{100 * share:.0f} %"


def as_text(value: Any, decimals: int) -> str:
    """Whatever a table holds, as it stands in a cell."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value, decimals) if value is None or isinstance(value, float) else str(value)


def table_of(values: pd.DataFrame, declared: Mapping[str, Column]) -> Table:
    """A table whose headings and decimals are those that its columns were declared with."""
    columns = [column_named(name, declared) for name in values]
    cells = []
    for name, column in zip(values, columns, strict=True):
        texts = [as_text(value, column.decimals) for value in values[name].tolist()]
        # A coordinate is copied into other programs, which take no marks between thousands.
        cells.append([text.replace(",", "") for text in texts] if name in ("x", "y") else texts)
    headings = [(column.label, column.unit) for column in columns]
    return Table(headings, [list(row) for row in zip(*cells, strict=True)])


def for_client(note: str) -> str:
    """A note in whole sentences. A cure that names an option means nothing to a client.

    Examples
    --------
    >>> from itcnb.core.notes import Cure, Option, warning
    >>> for_client(warning("The scan has no CRS", Cure("give {}.", Option("crs")), code="no_crs"))
    'The scan has no CRS.'
    """
    note = as_note(note)
    text = note.cause if note.cure.options else worded(note)
    return text if text.endswith((".", "?")) else f"{text}."


def data_url(save: Callable[..., Any], format: str, **options: Any) -> str:
    """A picture as the address of an image, given the function that saves it to a file."""
    file = io.BytesIO()
    save(file, format=format, **options)
    return f"data:image/{format};base64,{base64.b64encode(file.getvalue()).decode()}"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("itcnb", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    filters = (number, percent, as_note, for_client, worded, data_url)
    environment.filters.update({function.__name__: function for function in filters})
    return environment


def render(template: str, /, **values: Any) -> str:
    """Fill in a template, given by its path under the package: "views/templates/card.html".

    Values are escaped, so that a user's text stays text; one that is HTML already needs ``|safe``.
    A name that the template uses and `values` lack is an error.
    """
    return _environment().get_template(template).render(values)
