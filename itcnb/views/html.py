"""HTML from templates: the one Jinja2 environment of the cards, reports, pages and lessons."""

from functools import cache
from typing import Any

import jinja2


@cache
def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("itcnb", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )


def render(template: str, /, **values: Any) -> str:
    """Fill in a template, given by its path under the package: "views/templates/card.html".

    Values are escaped, so that a user's text stays text; one that is HTML already needs ``|safe``.
    A name that the template uses and `values` lack is an error.
    """
    return _environment().get_template(template).render(values)
