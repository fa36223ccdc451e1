"""One object that gives a notebook its plots, its diagrams and its checks.

A section of a lesson works on the student's own plot if that will do, and else on one of ours.
"""

import ast
import importlib.util
import inspect
import io
import textwrap
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from IPython.display import Image, Markdown

from itcnb import datasets
from itcnb.core.cloud import Cloud
from itcnb.core.errors import InputError, ParameterError
from itcnb.course.verdicts import Verdict, run_check
from itcnb.datasets.plot import Plot, Stand
from itcnb.io.references.reading import read_reference

# A lesson runs a method dozens of times, so a larger scan is cut down to this.
_WIDEST_PLOT = 100.0
_MOST_POINTS = 200_000
# Half of such a stem map is still enough to fit to.
_FEWEST_MEASURED_STEMS = 100
#: Metres. The side of a simulated stand, about that of the real plots.
STAND_SIZE = 60

# Twice a screen's usual resolution, so that text stays sharp on a fine one.
_DIAGRAM_DPI = 180
_LINE_WIDTH = 90


class Need(NamedTuple):
    """Something that a section needs of a plot."""

    in_words: str
    is_met: Callable[[Plot], bool]


def _has_reference(*kinds: str) -> Callable[[Plot], bool]:
    return lambda plot: plot.reference is not None and plot.reference.kind in kinds


def _has_stem_heights(plot: Plot) -> bool:
    if plot.reference is None or plot.reference.kind != "stems":
        return False
    stems = plot.reference.table
    return "height" in stems and bool(stems.height.notna().all())


def _has_stem_diameters(plot: Plot) -> bool:
    if plot.reference is None or plot.reference.kind != "stems":
        return False
    stems = plot.reference.table
    return "dbh" in stems and len(stems) >= _FEWEST_MEASURED_STEMS


def _has_field(name: str) -> Callable[[Plot], bool]:
    return lambda plot: getattr(plot.cloud, name, None) is not None


NEEDS = {
    "points": Need("a point cloud", lambda plot: plot.scene.has_cloud),
    "elevations": Need("a scan in elevations", lambda plot: not plot.scene.is_normalized),
    "intensity": Need("intensities", _has_field("intensity")),
    "returns": Need("return numbers", _has_field("return_number")),
    "image": Need("an image (IMAGE)", lambda plot: plot.image is not None),
    "reference": Need("reference trees (REFERENCE)", lambda plot: plot.reference is not None),
    "stems": Need("a stem map with heights (REFERENCE)", _has_stem_heights),
    "diameters": Need("a map of 100 stems with a column dbh (REFERENCE)", _has_stem_diameters),
    "crowns": Need("drawn crowns (REFERENCE)", _has_reference("crowns", "boxes")),
    "labels": Need("a true tree for each point (REFERENCE)", _has_reference("points")),
}


def as_needs(needs: str | tuple[str, ...] | list[str]) -> list[str]:
    """One need or several as a list. Every section needs points."""
    names = [needs] if isinstance(needs, str) else list(needs)
    for name in names:
        if name not in NEEDS:
            raise ParameterError(f"Unknown need {name!r}", f"choose from {', '.join(NEEDS)}.")
    return ["points", *names]


def with_fitting_reference(plot: Plot, needs: list[str]) -> Plot:
    """A simulated stand knows its stems, crowns and labels; any other plot has what it has."""
    if isinstance(plot, Stand):
        for kind in ("crowns", "labels"):
            if kind in needs:
                return datasets.load(plot, reference=getattr(plot, kind))
    return plot


def _centre_of_interest(plot: Plot) -> tuple[float, float]:
    """In the cloud's metres: the point nearest the middle of the reference, or of the scan."""
    cloud = plot.scene.cloud
    if plot.reference is not None and plot.reference.table is not None:
        frame = plot.scene.frame
        trees = plot.reference.in_frame(frame, plot.scene.grid().bounds).centroid
        middle_x = trees.x.median() + frame.origin[0]
        middle_y = trees.y.median() + frame.origin[1]
    else:
        middle_x = np.nanmedian(cloud.x)
        middle_y = np.nanmedian(cloud.y)
    # The very middle may lie in a lake, or between two strips.
    nearest = np.nanargmin(np.hypot(cloud.x - middle_x, cloud.y - middle_y))
    return cloud.x[nearest], cloud.y[nearest]


def _cut_to_size(plot: Plot) -> tuple[Plot, str]:
    """The plot, or a square of it that keeps a lesson quick, with a sentence if it was cut."""
    cloud = plot.cloud
    if not isinstance(cloud, Cloud) or not len(cloud):
        return plot, ""
    width = max(np.ptp(cloud.x), np.ptp(cloud.y))
    if width <= _WIDEST_PLOT and len(cloud) <= _MOST_POINTS:
        return plot, ""
    centre_x, centre_y = _centre_of_interest(plot)
    distance = np.maximum(np.abs(cloud.x - centre_x), np.abs(cloud.y - centre_y))
    half_side = _WIDEST_PLOT / 2
    if len(cloud) > _MOST_POINTS:
        half_side = min(half_side, np.partition(distance, _MOST_POINTS)[_MOST_POINTS])
    is_kept = distance < half_side
    reference = plot.reference
    if reference is not None and reference.kind == "points":
        reference = replace(reference, labels=reference.labels[is_kept])
    part = replace(plot, cloud=cloud.select(is_kept), reference=reference)
    return part, f" To keep the lesson quick, it works on a square of {2 * half_side:.0f} m of it."


def load_own(scan: Any, reference: Any, image: Any) -> tuple[Plot, str]:
    """The student's plot, and a sentence that says what is used of it."""
    if isinstance(scan, str | Path) and Path(scan).expanduser().is_dir():
        raise InputError(
            "SCAN is a folder",
            f"name one file in {scan}. Lesson 09 runs whole folders.",
            code="wrong_object",
        )
    is_field_name = (
        isinstance(reference, str) and reference.isidentifier() and not Path(reference).exists()
    )
    plot = datasets.load(scan, None if is_field_name else reference, image)
    if is_field_name:
        plot = datasets.load(plot, read_reference(plot.scene.cloud, field=reference))
    plot, remark = _cut_to_size(plot)
    return plot, f"Working on {plot.name}.{remark} The text describes the built-in plot."


def load_built_in(name: str, offline: str) -> tuple[Plot, str]:
    """A real plot, or a simulated stand if that cannot be had, and a sentence that says which."""
    try:
        plot = datasets.load(name)
    except datasets.DownloadError:
        stand = datasets.simulate(offline, size=STAND_SIZE)
        return stand, (
            f"The real plot {name} could not be downloaded, so a simulated stand takes its place. "
            f"{stand.description}."
        )
    return (
        plot,
        f"Working on the built-in plot {plot.name}. {plot.description}. Credit: {plot.credit}.",
    )


def _first_paragraph(function: Callable[..., Any]) -> str:
    paragraph = (inspect.getdoc(function) or "").split("\n\n")[0]
    return " ".join(paragraph.split())


def _without_reference_sections(source: str) -> str:
    """A function's source, with its docstring cut before the Parameters and what follows them."""
    function: Any = ast.parse(source).body[0]
    if ast.get_docstring(function) is None:
        return source
    lines = source.splitlines()
    docstring = function.body[0]
    for number in range(docstring.lineno, docstring.end_lineno):
        is_underline = set(lines[number].strip()) == {"-"}
        if is_underline:
            summary = "\n".join(lines[: number - 1]).rstrip()
            is_one_line = summary.count("\n") < docstring.lineno
            closing = '"""' if is_one_line else '\n    """'
            return "\n".join([summary + closing, *lines[docstring.end_lineno :]])
    return source


class Lesson:
    """The helper of one notebook: it picks plots, draws diagrams and checks answers.

    Parameters
    ----------
    topic : str
        The notebook's name without its number, such as ``"mean_shift"``.
    scan : path, optional
        Your own scan, or the name of a plot in `itcnb.datasets.catalogue`. A scan wider than
        100 m, or of over 200,000 points, is cut down to a square that is not.
    reference : path or str, optional
        Its reference trees, or the name of the scan's field that holds a true tree for each point.
    image : path, optional
        Its aerial image.

    Examples
    --------
    >>> lesson = Lesson("tour", scan="plantation")
    >>> plot = lesson.plot("chablais", offline="layered")
    Working on plantation. The text describes the built-in plot.
    >>> plot.reference.kind
    'stems'
    """

    def __init__(
        self, topic: str, scan: Any = None, reference: Any = None, image: Any = None
    ) -> None:
        if scan is None and (reference is not None or image is not None):
            raise ParameterError(
                "REFERENCE and IMAGE belong to a scan of your own", "set SCAN too."
            )
        self._topic = topic
        self._own = None if scan is None else load_own(scan, reference, image)
        self._built_in: dict[tuple[str, str], tuple[Plot, str]] = {}

    def plot(self, name: str, offline: str, needs: str | tuple[str, ...] = ()) -> Plot:
        """Give your own plot if it has what a section needs, and otherwise a built-in one.

        It prints which plot that is, and why.

        Parameters
        ----------
        name, offline : str
            The built-in plot, as for `built_in`.
        needs : str or tuple of str
            Any of "elevations", "intensity", "returns", "image", "reference", "stems",
            "diameters", "crowns" and "labels". The last four are kinds of reference.

        Returns
        -------
        Plot
            With ``cloud``, ``scene``, ``reference`` and ``image``.
        """
        if self._own is not None:
            wanted = as_needs(needs)
            own, sentence = self._own
            own = with_fitting_reference(own, wanted)
            lacking = [NEEDS[need] for need in wanted if not NEEDS[need].is_met(own)]
            if not lacking:
                self._say(sentence)
                return own
            in_words = " and ".join(need.in_words for need in lacking)
            self._say(f"This section needs {in_words}, which your plot lacks.")
        return self.built_in(name, offline, needs)

    def built_in(self, name: str, offline: str, needs: str | tuple[str, ...] = ()) -> Plot:
        """Give a particular real plot, and print its description and its credit.

        Parameters
        ----------
        name : str
            A real plot in `itcnb.datasets.catalogue`. It is downloaded the first time.
        offline : str
            The simulated stand that takes its place if it cannot be downloaded.
        needs : str or tuple of str
            As for `plot`. With "crowns" or "labels", those are the simulated stand's reference.

        Returns
        -------
        Plot
            The same scene each time, so its heights are measured once.
        """
        is_new = (name, offline) not in self._built_in
        if is_new:
            self._built_in[name, offline] = load_built_in(name, offline)
        plot, sentence = self._built_in[name, offline]
        self._say(sentence if is_new else f"Working on the built-in plot {plot.name} again.")
        return with_fitting_reference(plot, as_needs(needs))

    def diagram(self, name: str) -> Image:
        """Draw one of this lesson's diagrams.

        Parameters
        ----------
        name : str
            The diagram's name in the notebook.

        Returns
        -------
        IPython.display.Image
            A notebook shows it as the last line of a cell.
        """
        from itcnb.course.drawing import course_style  # Matplotlib is slow to import

        draw = self._look_up(name)
        png = io.BytesIO()
        with course_style():
            draw().savefig(png, format="png", dpi=_DIAGRAM_DPI)
        return Image(png.getvalue(), retina=True, alt=_first_paragraph(draw))

    def source(self, *functions: Callable[..., Any]) -> Markdown:
        """Show the code of some functions, such as those of `itcnb.textbook`.

        Parameters
        ----------
        *functions : callable
            The functions.

        Returns
        -------
        IPython.display.Markdown
            Their code, without the lists of parameters and the examples that ``help`` gives.
        """
        sources = [textwrap.dedent(inspect.getsource(function)) for function in functions]
        code = "\n\n\n".join(_without_reference_sections(source).strip() for source in sources)
        return Markdown(f"```python\n{code}\n```")

    def check(self, exercise: int, *answers: Any) -> Verdict:
        """Check your answer to an exercise.

        Parameters
        ----------
        exercise : int
            The exercise's number in this lesson.
        *answers
            What the exercise asks for.

        Returns
        -------
        Verdict
            It says whether the answer is right, and why, or gives a hint. ``is_right`` holds the
            outcome.
        """
        return run_check(self._look_up(f"exercise_{exercise}"), *answers)

    @staticmethod
    def _say(sentence: str) -> None:
        print(textwrap.fill(sentence, width=_LINE_WIDTH))

    def _look_up(self, name: str) -> Callable[..., Any]:
        module_name = f"itcnb.course.lessons.{self._topic}"
        is_known = importlib.util.find_spec(module_name)
        module = importlib.import_module(module_name) if is_known else None
        if not hasattr(module, name):
            raise ParameterError(
                f"The lesson {self._topic!r} has no {name!r}",
                "run itcnb lab to get the notebooks that belong to this version of itcnb.",
            )
        return getattr(module, name)
