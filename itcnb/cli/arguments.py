"""The command line's options, and the numbers by which the command says how it ended.

Nothing here imports NumPy or a method, so that ``itcnb --help`` answers at once.
"""

import argparse
import re
from collections.abc import Sequence
from functools import cache
from typing import NoReturn

import itcnb
from itcnb.methods.registry import DEFAULT_METHOD, METHODS

SUCCESS = 0
#: An input, a setting or the output folder could not be used.
REFUSED = 1
#: The command line itself is wrong.
USAGE_ERROR = 2
#: A survey was written, but some of its files or tiles failed.
SOME_FAILED = 3
#: Ctrl-C. Shells report it as 128 plus the number of its signal, which is 2.
INTERRUPTED = 130

# The port that Panel and Bokeh servers usually take.
_DASHBOARD_PORT = 5006
# A longer range of tree ids is a slip of the finger.
_LONGEST_RANGE = 1_000_000


class _Parser(argparse.ArgumentParser):
    """A parser that answers a mistake with one line, where argparse prints the whole usage."""

    def error(self, message: str) -> NoReturn:
        self.exit(USAGE_ERROR, f"{self.prog}: {message}; see {self.prog} --help.\n")


def _pair(text: str) -> tuple[str, str]:
    """Split ``KEY=VALUE`` at its first equals sign."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip()):
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    return key.strip(), value.strip()


def _add_columns(parser: argparse.ArgumentParser) -> None:
    """The option that names the columns of a text file or a field sheet."""
    parser.add_argument(
        "--column",
        type=_pair,
        action="append",
        default=[],
        metavar="KEY=NAME",
        help="which column of a table is which, such as x=Easting or height=HAG",
    )


def _add_reading(parser: argparse.ArgumentParser) -> None:
    """The options that say what a scan's own file leaves out or gets wrong."""
    parser.add_argument(
        "--crs", help="the scan's CRS, such as EPSG:2154, if it has none or a wrong one"
    )
    parser.add_argument(
        "--normalized", choices=["yes", "no"], help="whether z is already height (default: detect)"
    )
    parser.add_argument("--units", metavar="UNIT", help="m, ft or us-ft, if the file does not say")
    parser.add_argument(
        "--z-units", metavar="UNIT", help="the same for z alone; also cm for a canopy model"
    )
    _add_columns(parser)


def _class_list(text: str) -> list[int]:
    try:
        return [int(code) for code in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 3,4,5") from None


def _ground_classes(text: str) -> list[int] | bool:
    return False if text.lower() in ("ignore", "off", "none") else _class_list(text)


def _noise_distance(text: str) -> float:
    try:
        return 0.0 if text.lower() == "off" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither metres nor off") from None


def _add_preparation(parser: argparse.ArgumentParser) -> None:
    """The options that say what heights are measured from, and which points can be trees."""
    group = parser.add_argument_group("preparation")
    group.add_argument(
        "--terrain",
        metavar="FILE",
        help="a terrain model, for a scan that does not show the ground",
    )
    group.add_argument("--terrain-units", metavar="UNIT", help="the unit of its elevations")
    group.add_argument(
        "--terrain-offset", type=float, metavar="M", help="metres to add to its elevations"
    )
    group.add_argument(
        "--area",
        metavar="FILE|BOX",
        help="keep only the trees in these polygons, or in the box WEST,SOUTH,EAST,NORTH[,CRS]",
    )
    group.add_argument(
        "--ground",
        type=_ground_classes,
        metavar="N,N|ignore",
        help="the classes that are the ground (default: 2, and water), or classify it anew",
    )
    group.add_argument(
        "--classes", type=_class_list, metavar="N,N", help="make trees only of these classes"
    )
    group.add_argument(
        "--noise",
        type=_noise_distance,
        metavar="M|off",
        help="a point with no other within this distance is noise (default: 5)",
    )
    group.add_argument(
        "--keep-structures",
        action="store_true",
        default=None,
        help="keep roofs and wires that have no class",
    )
    group.add_argument(
        "--keep-withheld",
        action="store_true",
        default=None,
        help="use the points that the file marks as withheld",
    )


def _add_method_choice(parser: argparse.ArgumentParser) -> None:
    """The options of every subcommand that segments."""
    parser.add_argument(
        "--method",
        default=DEFAULT_METHOD,
        metavar="NAME",
        help=f"{', '.join(METHODS)} (default: {DEFAULT_METHOD})",
    )
    parser.add_argument(
        "--set",
        type=_pair,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="a setting of the method; itcnb methods NAME lists them",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def _add_segment(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="a scan or a canopy model, files and folders of tiles, a virtual point cloud, or the "
        "https address of a COPC file; a scan's terrain model may follow it",
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the results")
    _add_method_choice(parser)
    parser.add_argument("--image", metavar="FILE", help="a GeoTIFF image, for mcg")
    parser.add_argument(
        "--tops", metavar="FILE", help="your own tree tops, for watershed, dalponte and silva"
    )
    _add_reading(parser)
    _add_preparation(parser)

    single = parser.add_argument_group("for one scan")
    single.add_argument(
        "--confidence", action="store_true", help="add a confidence for each tree, and its map"
    )
    single.add_argument(
        "--shape-probability",
        action="store_true",
        help="add a probability for each point, and its map",
    )
    single.add_argument("--report", action="store_true", help="also write report.html, with a map")

    survey = parser.add_argument_group("for a survey")
    survey.add_argument("--tile-size", type=float, metavar="M", help="work in tiles this wide")
    survey.add_argument(
        "--buffer", type=float, metavar="M", help="how far a tile reads beyond itself (default: 20)"
    )
    survey.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _shift(text: str) -> str | tuple[float, float]:
    """Read ``auto``, or ``E,N`` as two numbers."""
    if text == "auto":
        return text
    try:
        east, north = text.split(",")
        return float(east), float(north)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not auto or E,N, as in -3.2,1.5") from None


def _add_sheet_reading(parser: argparse.ArgumentParser) -> None:
    """The options that say what a field sheet leaves out or gets wrong."""
    parser.add_argument(
        "--shift",
        type=_shift,
        metavar="auto|E,N",
        help="move the reference by metres east and north; auto estimates them for each plot",
    )
    parser.add_argument(
        "--height-units", metavar="UNIT", help="ft, dm or cm, if the reference's heights are not m"
    )
    parser.add_argument("--crs", help="the reference's CRS, if it is not the scan's")
    _add_columns(parser)


def _add_evaluate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        metavar="TREES",
        help="what itcnb segment wrote, or another program's labelled cloud, tops or crowns",
    )
    parser.add_argument(
        "reference",
        metavar="REFERENCE",
        help="a field sheet, a polygon layer, VOC boxes, a labelled cloud, or a field's name",
    )
    parser.add_argument(
        "--rule",
        metavar="NAME",
        help="monnet, xiao, tusa, iou, deluzet, inside or parkan (default: by kind of reference)",
    )
    parser.add_argument("--json", action="store_true", help="print the scores as JSON")
    parser.add_argument("--boundary", metavar="FILE", help="the plot, as a polygon layer")
    parser.add_argument(
        "--sample", action="store_true", help="the reference lists only some trees: no precision"
    )
    parser.add_argument(
        "--min-height",
        type=float,
        metavar="M",
        help="unmatched trees under this height are not false",
    )
    parser.add_argument(
        "--by", metavar="COLUMN", help="also score each class of a reference column, such as height"
    )
    parser.add_argument("--image", metavar="FILE", help="the GeoTIFF that VOC boxes were drawn on")
    parser.add_argument(
        "--field", metavar="NAME", help="the field of a labelled cloud that holds tree ids"
    )
    _add_sheet_reading(parser)


def _add_inventory(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="what itcnb segment wrote")
    parser.add_argument("--field", metavar="FILE", help="measured stems, with their DBH or girth")
    stands = parser.add_mutually_exclusive_group()
    stands.add_argument("--stands", metavar="FILE", help="polygons (default: the whole scan)")
    stands.add_argument("--grid", type=float, metavar="M", help="square stands of this side")
    parser.add_argument("--out", metavar="DIR", help="where to write (default: DIR/inventory)")
    parser.add_argument("--boundary", metavar="FILE", help="the outlines of the field plots")
    parser.add_argument(
        "--sample",
        choices=["yes", "no"],
        nargs="?",
        const="yes",
        help="whether the sheet lists only some of its plots' stems (default: detect)",
    )
    parser.add_argument("--dbh-units", metavar="UNIT", help="cm, mm, in or m, for DBH or girth")
    _add_sheet_reading(parser)
    parser.add_argument(
        "--tree-type", choices=["conifer", "broadleaf"], help="of all trees, for their biomass"
    )
    parser.add_argument(
        "--dbh-equation", metavar="FORMULA", help="your own, in cm: '1.1 * height + crown_diameter'"
    )
    parser.add_argument(
        "--biomass-equation", metavar="FORMULA", help="your own, in kg: '0.05 * dbh^2 * height^0.8'"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def _tree_ids(text: str) -> list[int]:
    """Read ids such as ``3,7,10-12``."""
    ids: list[int] = []
    for part in text.split(","):
        numbers = re.fullmatch(r"\s*(\d{1,9})(?:-(\d{1,9}))?\s*", part)
        first, last = map(int, numbers.groups(numbers[1])) if numbers else (1, 0)
        if not 0 <= last - first < _LONGEST_RANGE:
            raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 3,7,10-12")
        ids += range(first, last + 1)
    return ids


def _add_export(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="what itcnb segment wrote")
    parser.add_argument("trees", type=_tree_ids, metavar="IDS", help="tree ids, as in 3,7,10-12")
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the clouds")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def _add_lab(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        default="itcnb-course",
        metavar="DIR",
        help="where the notebooks are copied, never over a changed one (default: itcnb-course)",
    )
    parser.add_argument(
        "--copy-only", action="store_true", help="copy the notebooks, and do not start JupyterLab"
    )
    parser.add_argument(
        "--no-browser", action="store_true", help="print the address instead of opening it"
    )
    parser.add_argument("--port", type=int)


def _add_demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", default="itcnb-demo", metavar="DIR", help="(default: itcnb-demo)")
    _add_method_choice(parser)


def _add_info(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a scan, a canopy model, a virtual point cloud, or the https address of a COPC file",
    )
    _add_reading(parser)
    _add_preparation(parser)


def _add_app(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="a scan, or the folder of a result or a survey, which every visitor will see",
    )
    parser.add_argument("--reference", metavar="FILE", help="its reference trees")
    parser.add_argument("--image", metavar="FILE", help="its image")
    parser.add_argument("--port", type=int, default=_DASHBOARD_PORT)
    parser.add_argument("--address", default="127.0.0.1", help="(default: this computer only)")
    parser.add_argument(
        "--allow-origin",
        action="append",
        default=[],
        metavar="HOST",
        help="another host name that browsers reach the page by",
    )
    parser.add_argument(
        "--prefix", default="", metavar="PATH", help="serve under this path, behind a proxy"
    )
    parser.add_argument(
        "--no-browser", action="store_true", help="print the address instead of opening it"
    )


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """The parser of the whole command line, and that of each subcommand by name."""
    parser = _Parser(
        prog="itcnb", description="From an airborne lidar scan of a forest to individual trees."
    )
    parser.add_argument("--version", action="version", version=f"itcnb {itcnb.__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def subcommand(name: str, summary: str) -> argparse.ArgumentParser:
        return subparsers.add_parser(name, help=summary, description=summary)

    _add_lab(subcommand("lab", "open the course in JupyterLab"))
    _add_demo(subcommand("demo", "segment and score a simulated stand, and write the results"))
    _add_segment(subcommand("segment", "find the trees in a scan or a survey"))
    _add_evaluate(subcommand("evaluate", "compare a result with reference trees"))
    _add_inventory(subcommand("inventory", "estimate diameters, basal area and biomass by stand"))
    _add_export(subcommand("export", "write chosen trees as a point cloud each"))
    _add_info(subcommand("info", "report on a scan or a canopy model"))
    methods = subcommand("methods", "list the methods, or one method's settings")
    methods.add_argument("name", nargs="?", metavar="NAME")
    _add_app(subcommand("app", "serve the dashboard"))
    warm_up = subcommand("warm-up", "compile all routines now, so that no first run waits for it")
    warm_up.add_argument("--quiet", action="store_true", help="show no progress")
    return parser, dict(subparsers.choices)


def build_parser() -> argparse.ArgumentParser:
    """The parser for every subcommand."""
    parser, _ = _parsers()
    return parser


@cache
def flags_by_command() -> dict[str, set[str]]:
    """The flags of each subcommand. argparse makes them public only in its line of usage."""
    _, parsers = _parsers()
    usages = {name: parser.format_usage() for name, parser in parsers.items()}
    return {name: set(re.findall(r"--[\w-]+", usage)) for name, usage in usages.items()}


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The options of a command line."""
    joined: list[str] = []
    for word in words:
        # argparse would take -3,2 for an unknown flag, since it is no plain number.
        is_negative_list = re.match(r"-\.?\d.*,", word)
        if is_negative_list and joined and re.fullmatch(r"--[\w-]+", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return build_parser().parse_args(joined)
