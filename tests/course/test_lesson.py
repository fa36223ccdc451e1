import importlib
import inspect
import pkgutil

import numpy as np
import pytest

import itcnb
from itcnb.course import Lesson, lessons
from itcnb.course.verdicts import as_number, call, run_check
from tests import scans
from tests.notebooks import running


@pytest.fixture
def offline(monkeypatch, tmp_path):
    monkeypatch.delenv("ITCNB_DATA_DIR", raising=False)
    monkeypatch.setenv("ITCNB_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("itcnb.course.lesson.STAND_SIZE", 15)


@pytest.fixture
def scan(tmp_path, cones):
    return scans.write_las(cones, tmp_path / "mine.laz")


def test_ones_own_scan_serves_until_a_section_needs_what_it_lacks(offline, scan, capsys):
    lesson = Lesson("tour", scan)
    assert lesson.plot("chablais", "layered", needs="elevations").name == "mine.laz"
    assert "Working on mine.laz" in capsys.readouterr().out

    stand = lesson.plot("chablais", "layered", needs=("crowns", "image"))
    said = " ".join(capsys.readouterr().out.split())
    assert "needs drawn crowns (REFERENCE) and an image (IMAGE)" in said
    assert "a simulated stand takes its place" in said
    assert stand.reference.kind == "crowns"
    assert lesson.built_in("chablais", "layered").scene is stand.scene


def test_ones_own_stem_map_is_used(offline, scan, tmp_path):
    sheet = tmp_path / "stems.csv"
    sheet.write_text(f"x,y,height\n{scans.EAST + 8},{scans.NORTH + 8},20\n")
    lesson = Lesson("tour", scan, sheet)
    assert lesson.plot("chablais", "layered", needs="stems").name == "mine.laz"
    assert lesson.plot("chablais", "layered", needs="labels").name == "layered"


def test_a_canopy_model_is_no_point_cloud(offline, tmp_path, capsys):
    raster = scans.write_raster(tmp_path / "chm.tif", scans.cone_canopy())
    assert Lesson("tour", raster).plot("chablais", "layered").name == "layered"
    assert "needs a point cloud" in capsys.readouterr().out


def test_a_large_scan_is_cut_with_its_labels(cones, monkeypatch, capsys):
    monkeypatch.setattr("itcnb.course.lesson._MOST_POINTS", 3000)
    cloud = itcnb.read_cloud(cones)
    plot = Lesson("tour", cloud, "tree").plot("chablais", "layered", needs="labels")
    assert 2900 < len(plot.cloud) <= 3000
    assert np.array_equal(plot.reference.labels, plot.cloud["tree"])
    assert f"a square of {np.ptp(plot.cloud.x):.0f} m" in capsys.readouterr().out


def test_a_wide_scan_is_cut_around_its_stem_map(cones, monkeypatch):
    monkeypatch.setattr("itcnb.course.lesson._WIDEST_PLOT", 10.0)
    stems = np.array([[scans.EAST + 22, scans.NORTH + 22]])
    cloud = Lesson("tour", cones, stems).plot("chablais", "layered").cloud
    assert (cloud.x.min(), cloud.x.max()) == pytest.approx(stems[0, 0] + [-5, 5], abs=0.5)


def test_settings_that_cannot_work_say_why(tmp_path):
    with pytest.raises(itcnb.ParameterError, match="set SCAN too"):
        Lesson("tour", reference="stems.csv")
    with pytest.raises(itcnb.InputError, match="SCAN is a folder"):
        Lesson("tour", tmp_path)
    with pytest.raises(itcnb.ParameterError, match="run itcnb lab"):
        Lesson("tour").diagram("no_such_picture")


def test_source_is_shown_without_the_reference_sections():
    def double(x):
        """Twice a number.

        Parameters
        ----------
        x : float
        """
        return 2 * x  # why

    expected = 'def double(x):\n    """Twice a number."""\n    return 2 * x  # why'
    assert Lesson("tour").source(double).data == f"```python\n{expected}\n```"


def square_check(function):
    assert as_number(call(function, 3)) == 9
    return "Well done."


@pytest.mark.parametrize(
    ("answer", "verdict"),
    [
        (..., "Your turn."),
        (lambda x: ..., "Your turn."),
        (lambda x: ... * x, "Your turn."),
        (9, "Not yet. Give the function itself"),
        (lambda x: None, "Not yet. Your function gives nothing back"),
        (lambda x: x / 0, "Not yet. Your function stopped with ZeroDivisionError"),
        (lambda x: "<b>9</b>", "Not yet. The answer is one number"),
        (lambda x: x, "Not yet. The check could not use that answer"),
        (lambda x: x * x, "Right. Well done."),
    ],
)
def test_no_answer_stops_the_notebook(answer, verdict):
    assert repr(run_check(square_check, answer)).startswith(verdict)


def test_a_students_text_stays_text():
    def fails(x):
        raise ValueError("<script>")

    assert "&lt;script&gt;" in run_check(square_check, fails)._repr_html_()


def every_diagram():
    for found in pkgutil.iter_modules(lessons.__path__):
        module = importlib.import_module(f"{lessons.__name__}.{found.name}")
        for name, value in vars(module).items():
            is_own = inspect.isfunction(value) and value.__module__ == module.__name__
            if is_own and not name.startswith(("_", "exercise_")):
                yield found.name, name


@pytest.mark.parametrize(("topic", "name"), list(every_diagram()))
def test_each_diagram_is_used_and_described(topic, name):
    (path,) = running.FOLDER.glob(f"*_{topic}.ipynb")
    code = "\n".join(cell.source for cell in running.code_cells(running.read(path)))
    assert f'lesson.diagram("{name}")' in code
    module = importlib.import_module(f"{lessons.__name__}.{topic}")
    assert len(inspect.getdoc(getattr(module, name)).split("\n\n")[0].split()) >= 10
