"""Write the report of a result or of an inventory."""

from pathlib import Path
from typing import Any

from itcnb.core.errors import InputError, ParameterError
from itcnb.evaluation.evaluate import evaluate
from itcnb.forestry.inventory import Inventory
from itcnb.io.folders.staging import replacing
from itcnb.results.result import Result
from itcnb.views.reports.document import page_path
from itcnb.views.reports.inventory import inventory_page
from itcnb.views.reports.result import result_page


def report(result: Result | Inventory, path: str | Path, reference: Any = None) -> Path:
    """Write a web page about a result or an inventory. It opens with no network.

    Parameters
    ----------
    result : Result or Inventory
        The trees, for a page of maps, figures and settings; or what `itcnb.inventory` made of
        them, for a page in plain words that can be handed to a client.
    path : str or Path
        The file to write. Its name must end in .html or .htm.
    reference : Reference, DataFrame or path, optional
        Known trees, as for `itcnb.evaluate`. The page then holds the scores and a map of the
        outcomes too.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    OutputError
        If the file's name is not that of a web page.

    Examples
    --------
    >>> import re
    >>> import tempfile
    >>> import itcnb
    >>> stand = itcnb.datasets.simulate("plantation", size=20)
    >>> result = itcnb.segment(stand.scene, "watershed")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = itcnb.report(result, f"{folder}/plot.html", reference=stand.stems)
    ...     page = path.read_text(encoding="utf-8")
    >>> re.findall("<h2>(.*)</h2>", page)
    ['Maps and figures', 'Against the reference', 'The tallest trees', 'How it was made']
    """
    path = page_path(path)
    if isinstance(result, Inventory):
        if reference is not None:
            raise ParameterError("An inventory takes its field plots itself", "drop reference=.")
        page = inventory_page(result)
    elif isinstance(result, Result):
        page = result_page(result, None if reference is None else evaluate(result, reference))
    else:
        raise InputError(
            f"A {type(result).__name__} has no report",
            "give a result, or an inventory, which can be made of a survey too.",
        )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return path
