"""What a student is told about an answer."""

import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from itcnb.views.html import render

RIGHT = "Right."
NOT_YET = "Not yet."
UNANSWERED = "Your turn."
# A stripe and a tint that read on a light and on a dark page. The words carry the meaning.
_COLOURS = {RIGHT: "0, 158, 115", NOT_YET: "213, 94, 0", UNANSWERED: "0, 114, 178"}


class NotYet(Exception):
    """Raised by a check, with a hint at what is wrong."""


@dataclass(frozen=True, repr=False)
class Verdict:
    """The outcome of a check, which a notebook shows as a coloured line."""

    outcome: str
    message: str

    @property
    def is_right(self) -> bool:
        return self.outcome == RIGHT

    def __repr__(self) -> str:
        return f"{self.outcome} {self.message}"

    def _repr_html_(self) -> str:
        return render("course/verdict.html", verdict=self, colour=_COLOURS[self.outcome])


class _Unanswered(Exception):
    """The three dots that stand for an answer are still there."""


def _is_blank(answer: Any) -> bool:
    if isinstance(answer, dict):
        answer = list(answer.values())
    if isinstance(answer, list | tuple):
        return any(part is ... for part in answer)
    return answer is ...


def run_check(check: Callable[..., str], *answers: Any) -> Verdict:
    """Run a check. Whatever the answer, the notebook goes on to its next cell."""
    try:
        if any(_is_blank(answer) for answer in answers):
            raise _Unanswered
        return Verdict(RIGHT, check(*answers))
    except _Unanswered:
        return Verdict(UNANSWERED, "Replace each ... in the cell above, and run both cells again.")
    except NotYet as hint:
        return Verdict(NOT_YET, str(hint))
    except Exception as error:
        problem = f"{type(error).__name__}: {error}"
        return Verdict(NOT_YET, f"The check could not use that answer ({problem}).")


def call(function: Any, *arguments: Any) -> Any:
    """What a student's function gives for some arguments, with a hint if it gives nothing."""
    if not callable(function):
        raise NotYet("Give the function itself, without brackets after its name.")
    try:
        result = function(*arguments)
    except Exception as error:
        if "ellipsis" in str(error).lower():
            raise _Unanswered from None
        raise NotYet(f"Your function stopped with {type(error).__name__}: {error}") from error
    if _is_blank(result):
        raise _Unanswered
    if result is None:
        raise NotYet("Your function gives nothing back. Does its last line start with return?")
    return result


def as_number(answer: Any) -> float:
    """An answer that has to be one number."""
    if isinstance(answer, bool) or not isinstance(answer, numbers.Real):
        raise NotYet(f"The answer is one number, and yours is a {type(answer).__name__}.")
    return float(answer)


def is_close(answer: Any, expected: Any, tolerance: float = 1e-6) -> bool:
    """Whether an answer has the shape of what is expected, and its values to a tolerance."""
    try:
        values = np.asarray(answer, float)
    except (TypeError, ValueError):
        return False
    if values.shape != np.shape(expected):
        return False
    return bool(np.allclose(values, expected, rtol=0, atol=tolerance, equal_nan=True))


def hint_at_mistakes(
    answer: Any, mistakes: Iterable[tuple[Any, str]], tolerance: float = 1e-6
) -> None:
    """Each mistake is what it would give, and a hint. Give the hint of the first that fits."""
    for wrong_answer, hint in mistakes:
        if is_close(answer, wrong_answer, tolerance):
            raise NotYet(hint)


def choose(answer: Any, right: str, replies: Mapping[str, str]) -> str:
    """Check a choice among words. Each word has a reply that says why it is right or wrong."""
    word = str(answer).strip().lower()
    if word not in replies:
        words = ", ".join(f'"{choice}"' for choice in replies)
        raise NotYet(f"Answer with one of {words}, in quotation marks.")
    if word != right:
        raise NotYet(replies[word])
    return replies[word]
