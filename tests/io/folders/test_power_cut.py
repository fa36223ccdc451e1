"""A simulated power cut at any step of saving leaves the old files or the new ones."""

import errno
import itertools
import os
import stat
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import itcnb
from itcnb.io.folders import flushing
from itcnb.io.folders.staging import check_targets, claimed, replacing, settle, staged
from itcnb.uncertainty import TemplateLibrary
from tests import scans

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="watches Linux's own fsync")

OLD = {"a": b"old a", "b": b"old b", "outdated": b"old"}
NEW = {"a": b"new a", "b": b"new b", "added": b"new"}


def visible(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name[0] != "."}


def save(folder, files, earlier=()):
    with claimed(folder), staged(folder, earlier) as staging:
        for name, content in files.items():
            (staging / name).write_bytes(content)


class Disk:
    """A simulated disk under a real folder. It knows what was flushed, and what a cut could leave.

    A file keeps only the content that was flushed. Each folder keeps either the names that were
    flushed or those that it has now, whatever the other folders keep. Only a rename is never
    torn, as file systems with a journal promise: a file does not leave without arriving.
    """

    def __init__(self, folder, patch):
        self.folder = folder
        self.flushed = {}
        self.remains = set()
        # An open file keeps its number, which the system would otherwise give to a new one.
        self.held = {}
        for path in [folder, *folder.rglob("*")]:
            self.keep(path)
        for name in ("replace", "unlink", "rmdir"):
            patch.setattr(os, name, self.after_a_cut(getattr(os, name)))
        patch.setattr(os, "fsync", self.after_a_cut(self.fsync))

    def number(self, path):
        number = path.stat().st_ino
        if number not in self.held:
            self.held[number] = os.open(path, os.O_RDONLY)
        return number

    def names(self, folder):
        paths = [path for path in folder.iterdir() if path.name != ".itcnb-work"]
        return frozenset((path.name, self.number(path)) for path in paths)

    def keep(self, path):
        self.flushed[self.number(path)] = self.names(path) if path.is_dir() else path.read_bytes()

    def fsync(self, descriptor):
        self.keep(Path(f"/proc/self/fd/{descriptor}"))

    def after_a_cut(self, step):
        def watched(*arguments, **options):
            self.cut()
            return step(*arguments, **options)

        return watched

    def files(self, names, aside_names=None):
        """Pairs of a path and its content. The staging folder is never read again."""
        for name, number in names:
            if not stat.S_ISDIR(os.fstat(self.held[number]).st_mode):
                yield name, self.flushed.get(number, b"")
            elif name == ".itcnb-earlier":
                inside = self.flushed.get(number, ()) if aside_names is None else aside_names
                yield from ((f"{name}/{own}", content) for own, content in self.files(inside))

    def only_flushed(self):
        return frozenset(self.files(self.flushed[self.number(self.folder)]))

    def cut(self):
        aside = self.folder / ".itcnb-earlier"
        of_folder = [self.flushed[self.number(self.folder)], self.names(self.folder)]
        of_aside = [frozenset(), frozenset()]
        if aside.exists():
            of_aside = [self.flushed.get(self.number(aside), frozenset()), self.names(aside)]
        before, now = map(numbers_in, of_folder, of_aside)
        for names, aside_names in itertools.product(of_folder, of_aside):
            if before & now <= numbers_in(names, aside_names):
                self.remains.add(frozenset(self.files(names, aside_names)))


def numbers_in(*listings):
    return {number for names in listings for _, number in names}


def after_restart(files, folder):
    for name, content in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    settle(folder)
    return folder


def cut_at_each_step(folder, action):
    """The folders that a cut could leave, once mended. The last is from a cut after the end."""
    with pytest.MonkeyPatch.context() as patch:
        disk = Disk(folder, patch)
        action()
    remains = [*disk.remains, disk.only_flushed()]
    for descriptor in disk.held.values():
        os.close(descriptor)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        return [
            after_restart(files, folder.with_name(f"cut {number}"))
            for number, files in enumerate(remains)
        ]


def assert_old_or_new(folder, action):
    old = visible(folder)
    folders = cut_at_each_step(folder, action)
    new = visible(folder)
    assert new != old
    assert all(visible(left) in (old, new) for left in folders)
    assert old in map(visible, folders)
    assert visible(folders[-1]) == new
    return folders


def test_a_cut_at_each_step_of_a_swap(tmp_path):
    save(tmp_path / "out", OLD)
    folders = assert_old_or_new(tmp_path / "out", lambda: save(tmp_path / "out", NEW, OLD))
    assert len(folders) > 10


@pytest.mark.parametrize("flush", ["flush_file", "flush_folder"])
def test_the_simulation_notices_a_missing_flush(tmp_path, monkeypatch, flush):
    save(tmp_path / "out", OLD)
    monkeypatch.setattr(f"itcnb.io.folders.staging.{flush}", lambda path: None)
    with pytest.raises((AssertionError, itcnb.InputError)):
        assert_old_or_new(tmp_path / "out", lambda: save(tmp_path / "out", NEW, OLD))


def test_a_cut_while_the_old_files_are_put_back(tmp_path):
    folder = tmp_path / "out"
    (folder / ".itcnb-earlier").mkdir(parents=True)
    (folder / ".itcnb-earlier/.journal").write_text('["added"]')
    for name, content in OLD.items():
        (folder / ".itcnb-earlier" / name).write_bytes(content)
    for name, content in NEW.items():
        (folder / name).write_bytes(content)
    assert all(visible(left) == OLD for left in cut_at_each_step(folder, lambda: settle(folder)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["result", "survey", "inventory", "report", "cloud", "templates"])
def test_a_cut_at_each_step_of_every_kind_of_saving(kind, tmp_path, cones, cone_result):
    scan = scans.write_las(cones, tmp_path / "scan.laz")
    out = tmp_path / "out"

    def write(min_height):
        result = itcnb.segment(cone_result.scene, "watershed", min_height=min_height)
        {
            "result": lambda: result.save(out),
            "survey": lambda: itcnb.segment_survey(scan, out, "watershed", min_height=min_height),
            "inventory": lambda: itcnb.inventory(result).save(out),
            "report": lambda: itcnb.report(result, out / "report.html"),
            "cloud": lambda: itcnb.write_cloud(itcnb.read_cloud(cones[min_height:]), out / "a.laz"),
            "templates": lambda: TemplateLibrary.build(result).save(out / "library.npz"),
        }[kind]()

    write(2)
    folders = assert_old_or_new(out, lambda: write(12))
    load = {"result": itcnb.load, "survey": itcnb.load_survey}.get(kind)
    if load:
        assert {len(load(left).trees) for left in folders} == {4, len(load(out).trees)}


def test_the_order_of_flushes_and_renames(tmp_path, monkeypatch):
    save(tmp_path / "out", {"a": b"old"})
    steps = []

    def record(name, verb):
        real = getattr(os, name)

        def recorded(path, *others, **options):
            named = Path(f"/proc/self/fd/{path}").readlink() if name == "fsync" else path
            steps.append(f"{verb} {str(named).removeprefix(f'{tmp_path}/')}")
            return real(path, *others, **options)

        monkeypatch.setattr(os, name, recorded)

    record("fsync", "flush")
    record("replace", "move")
    record("unlink", "delete")
    save(tmp_path / "out", {"a": b"new"})
    assert steps == [
        "flush out/.itcnb-new/a",
        "flush out/.itcnb-new",
        "flush out/.itcnb-new/.journal",
        "move out/.itcnb-new/.journal",
        "flush out/.itcnb-earlier",
        "flush out",
        "move out/a",
        "flush out/.itcnb-earlier",
        "flush out",
        "move out/.itcnb-new/a",
        "flush out",
        "delete out/.itcnb-earlier/.journal",
        "flush out/.itcnb-earlier",
        "delete a",
        "delete out/.itcnb-lock",
    ]

    steps.clear()
    with replacing(tmp_path / "new/deeper/file") as scratch:
        scratch.write_text("text")
    hidden = f"new/deeper/{scratch.name}"
    assert steps[:2] == ["flush new", f"flush {tmp_path}"]
    assert steps[2:5] == [f"flush {hidden}", f"move {hidden}", "flush new/deeper"]


def failing(number):
    def fail(*arguments):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_drive_that_cannot_flush_still_saves_but_a_failed_flush_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.EINVAL))
    save(tmp_path, OLD)
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(itcnb.OutputError) as refusal:
        save(tmp_path, NEW, OLD)
    assert refusal.value.code == "disk_full"
    assert visible(tmp_path) == OLD


def test_simulated_windows_opens_no_folder_and_flushes_only_what_is_writable(tmp_path, monkeypatch):
    flushed = []

    def open_file(path, access):
        return failing(errno.EACCES)() if path.is_dir() else os.open(path, access)

    def fsync(descriptor):
        os.write(descriptor, b"")  # which fails on a file that is open only for reading
        flushed.append(descriptor)

    monkeypatch.setattr(flushing, "sys", SimpleNamespace(platform="win32"))
    windows = SimpleNamespace(**vars(os) | {"open": open_file, "fsync": fsync})
    monkeypatch.setattr(flushing, "os", windows)
    save(tmp_path, NEW)
    assert visible(tmp_path) == NEW
    assert len(flushed) == len([*NEW, "the journal"])


@pytest.mark.parametrize("drive_knows_it", [True, False])
def test_simulated_macos_empties_the_drives_cache_if_it_can(tmp_path, monkeypatch, drive_knows_it):
    calls = []
    full = (lambda *arguments: calls.append("full")) if drive_knows_it else failing(errno.ENOTTY)
    monkeypatch.setattr(flushing, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setitem(sys.modules, "fcntl", SimpleNamespace(fcntl=full, F_FULLFSYNC=51))
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("plain"))
    flushing.flush_folder(tmp_path)
    assert calls == ["full" if drive_knows_it else "plain"]


@pytest.fixture
def ignoring_case(monkeypatch):
    """Simulate a disk on which a name finds its file in any case, as on Windows and macOS."""

    def stored(path):
        path = Path(path)
        listed = path.parent.iterdir() if os.access(path.parent, os.R_OK) else []
        return next((own for own in listed if own.name.lower() == path.name.lower()), path)

    def replace(source, target, real=os.replace):
        real(stored(source), stored(target))
        real(stored(target), target)

    def lookup(real):
        return lambda path, **options: real(stored(path), **options)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(Path, "stat", lookup(os.stat))
    monkeypatch.setattr(os, "unlink", lookup(os.unlink))


def test_a_name_that_differs_only_in_case_replaces_its_file(tmp_path, ignoring_case):
    save(tmp_path, {"North.laz": b"old"})
    assert (tmp_path / "north.laz").exists()
    check_targets(tmp_path, ["north.laz"], ours=["North.laz"], inputs=[])
    with pytest.raises(itcnb.OutputError, match="is an input"):
        check_targets(tmp_path, ["north.laz"], ours=["north.laz"], inputs=[tmp_path / "North.laz"])
    save(tmp_path, {"north.laz": b"new"}, earlier=["North.laz"])
    assert visible(tmp_path) == {"north.laz": b"new"}


@pytest.mark.parametrize("failing_move", range(5))
def test_and_comes_back_after_a_failure(tmp_path, ignoring_case, monkeypatch, failing_move):
    old = {"North.laz": b"old", "z": b"old"}
    save(tmp_path, old)
    moves = itertools.count()

    def replace(source, target, real=os.replace):
        (failing(errno.EIO) if next(moves) == failing_move else real)(source, target)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(itcnb.OutputError):
        save(tmp_path, {"north.laz": b"new", "z": b"new"}, earlier=old)
    assert visible(tmp_path) == old


def test_where_case_counts_a_users_file_of_a_like_name_stays(tmp_path):
    (tmp_path / "North.laz").write_bytes(b"mine")
    save(tmp_path, {"north.laz": b"new"}, earlier=["NORTH.laz"])
    assert visible(tmp_path) == {"North.laz": b"mine", "north.laz": b"new"}
