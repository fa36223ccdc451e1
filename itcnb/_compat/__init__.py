"""Each use of a library's private names, in one file for each library.

Each file states the versions that it is known to work for. With any other, or if a name has gone,
it leaves the library to its public behaviour.
"""

import re


def is_among(version: str, known: tuple[tuple[int, int], tuple[int, int]]) -> bool:
    """Whether a version lies from one (major, minor) to another.

    Examples
    --------
    >>> is_among("1.9.6rc1", ((1, 8), (1, 9))), is_among("1.10.0", ((1, 8), (1, 9)))
    (True, False)
    """
    first, last = known
    return first <= tuple(map(int, re.findall(r"\d+", version)[:2])) <= last
