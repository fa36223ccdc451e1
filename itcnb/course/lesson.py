"""One object that gives a notebook its plots, its diagrams and its checks."""

import ast
import importlib.util
import inspect
import io
import textwrap
from collections.abc import Callable
from types import ModuleType
from typing import Any

from IPython.display import Image, Markdown

from itcnb.core.errors import ParameterError
from itcnb.course import plots
from itcnb.course.verdicts import Verdict, run_check
from itcnb.datasets.plot import Plot

# Twice a screen's usual resolution, so that text stays sharp on a fine one.
_DIAGRAM_DPI = 180
_LINE_WIDTH = 90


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
        self._own = None if scan is None else plots.load_own(scan, reference, image)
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
            wanted = plots.as_needs(needs)
            own, sentence = self._own
            own = plots.with_fitting_reference(own, wanted)
            lacking = [plots.NEEDS[need] for need in wanted if not plots.NEEDS[need].is_met(own)]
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
            self._built_in[name, offline] = plots.load_built_in(name, offline)
        plot, sentence = self._built_in[name, offline]
        self._say(sentence if is_new else f"Working on the built-in plot {plot.name} again.")
        return plots.with_fitting_reference(plot, plots.as_needs(needs))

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
        module: ModuleType | None = None
        if importlib.util.find_spec(module_name):
            module = importlib.import_module(module_name)
        if not hasattr(module, name):
            raise ParameterError(
                f"The lesson {self._topic!r} has no {name!r}",
                "run itcnb lab to get the notebooks that belong to this version of itcnb.",
            )
        return getattr(module, name)
