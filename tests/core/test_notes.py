"""A note is a text with parts, and keeps them wherever it travels."""

import copy
import json
import pickle

import pytest

import itcnb
from itcnb.core.notes import (
    Cure,
    Note,
    Option,
    as_note,
    note_from_record,
    note_record,
    revised,
    warning,
    worded,
)

IN_FEET = Cure("if z is in feet, give {}.", Option("z_units", "ft"))
TOO_TALL = warning("Heights reach 160 m", IN_FEET, code="too_tall")


def parts(note):
    return str(note), note.code, note.level, note.cause, note.cure.pieces


def test_a_note_reads_as_it_would_in_python():
    assert TOO_TALL == "Warning: Heights reach 160 m; if z is in feet, give z_units='ft'."
    assert Note("No CRS.", "Give one.") == "No CRS. Give one."
    assert Note("No CRS.") == "No CRS."


def test_each_reader_words_the_options_alone():
    note = Note("z_units=.csv is odd", Cure("give {} for {}.", Option("crs"), "crs={}.csv"))
    assert worded(note, lambda option: "THAT") == "z_units=.csv is odd; give THAT for crs={}.csv."


def test_a_cure_inside_another_keeps_its_options():
    cure = Cure("give {}, or {}", Option("crs"), IN_FEET)
    assert [option.name for option in cure.options] == ["crs", "z_units"]


@pytest.mark.parametrize(
    "journey",
    [
        copy.deepcopy,
        lambda note: pickle.loads(pickle.dumps(note)),
        lambda note: note_from_record(json.loads(json.dumps(note_record(note)))),
        as_note,
        revised,
    ],
)
def test_a_note_arrives_whole(journey):
    assert parts(journey(TOO_TALL)) == parts(TOO_TALL)


@pytest.mark.parametrize(("text", "level"), [("Warning: Odd.", "warning"), ("Fine.", "info")])
def test_bare_text_keeps_its_words(text, level):
    assert (as_note(text), as_note(text).level) == (text, level)


@pytest.mark.parametrize("kind", [itcnb.InputError, itcnb.OutputError])
def test_an_error_has_the_parts_of_a_note_even_from_a_worker(kind):
    error = pickle.loads(pickle.dumps(kind(TOO_TALL)))
    assert str(error) == "Heights reach 160 m; if z is in feet, give z_units='ft'."
    assert (error.code, error.level, error.cause) == ("too_tall", "error", "Heights reach 160 m")
    assert error.cure.options == (Option("z_units", "ft"),)


def test_a_users_own_error_stays_as_it_was_written():
    error = itcnb.ParameterError("no {} here")
    assert (str(error), error.args, error.code) == ("no {} here", ("no {} here",), "bad_argument")
