"""The zip file that the dashboard hands out."""

import io
import tempfile
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path

from itcnb.core.errors import ItcnbError
from itcnb.core.progress import announce
from itcnb.evaluation.outcome import Evaluation
from itcnb.forestry.stock import Inventory
from itcnb.io.manifest import adopt_file
from itcnb.results.result import Result
from itcnb.views.inventory_page import save_with_report
from itcnb.views.result_page import result_page

_REPORT = "report.html"
_SCRIPT = "find_these_trees.py"
_INVENTORY = "inventory"
SECOND_METHOD = "second_method"
# These are compressed already, and packing them again would only take time.
_COMPRESSED = (".laz", ".tif", ".xlsx")


def write_download(
    folder: Path,
    result: Result | None,
    evaluation: Evaluation | None,
    take_stock: Callable[[], Inventory],
    code: str,
) -> None:
    """Write a result, its report, its inventory and its code. A survey is on disk already."""
    folder.mkdir(exist_ok=True)
    if result is not None:
        result.save(folder)
        announce("Writing the report")
        (folder / _REPORT).write_text(result_page(result, evaluation), encoding="utf-8")
        adopt_file(folder, _REPORT)
    (folder / _SCRIPT).write_text(code + "\n", encoding="utf-8", errors="replace")
    try:
        save_with_report(take_stock(), folder / _INVENTORY)
    except ItcnbError as error:
        # The trees and their corrections must get out, even if they cannot be added up.
        (folder / "no_inventory.txt").write_text(f"{error}\n", encoding="utf-8")


def zipped(writers: Sequence[Callable[[Path], None]]) -> io.BytesIO:
    """A zip file in memory, of what the first writes, with the second's in a folder of its own."""
    packed = io.BytesIO()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "trees"
        for write, place in zip(writers, [folder, folder / SECOND_METHOD], strict=False):
            write(place)
        with zipfile.ZipFile(packed, "w") as archive:
            for path in sorted(filter(Path.is_file, folder.rglob("*"))):
                packing = zipfile.ZIP_STORED if path.suffix in _COMPRESSED else zipfile.ZIP_DEFLATED
                archive.write(path, path.relative_to(folder), packing)
    # Whoever reads the file starts where the writing stopped, unless it is wound back.
    packed.seek(0)
    return packed
