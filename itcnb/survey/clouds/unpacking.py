"""Check a survey's files by their headers, unpack them, and set aside those that cannot be used."""

import math
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itcnb.core.errors import MAX_EXTENT, InputError, OutputError
from itcnb.core.notes import Cure, Option
from itcnb.io.crs import as_crs, horizontal
from itcnb.survey.clouds.sources import ScanFile
from itcnb.survey.execution import Client, Failures, failure, run_steps, with_first_reason

# Metres. The floor of a normalised file lies this near 0, and raw ones that stay this far above it
# cannot be its neighbours.
_AT_ZERO = 0.5
_ABOVE_THE_SEA = 2.0


class System(NamedTuple):
    """What a file's x and y mean: its CRS as text, if it has one, and the metres in its unit."""

    crs: str | None
    xy_unit: float


def _unpack(sources: Iterable[ScanFile], client: Client) -> Failures:
    # Many tiles name the same file, and its checkpoints need checking only once.
    by_name = {source.name: source for source in sources}
    steps = {name: source.unpack for name, source in by_name.items() if not source.is_unpacked}
    return run_steps(steps, label="Reading", unit="file", client=client)


def ensure_unpacked(sources: Iterable[ScanFile], client: Client) -> None:
    """Unpack again those files whose points an earlier, finished run has cleared away."""
    failures = _unpack(sources, client)
    if failures:
        outcome = "A file changed while the survey ran, so run it again."
        raise InputError(with_first_reason(outcome, failures))


def misfits(systems: dict[str, System]) -> Failures:
    """The files whose CRS or unit differs from that of most. A file with no CRS fits any."""
    with_crs = [system for system in systems.values() if system.crs]
    votes = Counter(with_crs or systems.values())
    usual, _ = votes.most_common(1)[0]

    # Heights are measured from the ground, so files may differ in their vertical datum.
    horizontal_crs = {}
    for system in votes:
        crs = as_crs(system.crs)
        if crs:
            horizontal_crs[system.crs] = horizontal(crs)

    failures = {}
    for name, system in systems.items():
        has_other_unit = not math.isclose(system.xy_unit, usual.xy_unit)
        has_other_crs = system.crs and horizontal_crs[system.crs] != horizontal_crs[usual.crs]
        if has_other_unit or has_other_crs:
            failures[name] = failure(
                f"{name} has another CRS or unit than the other files",
                Cure("reproject it, or give {}.", Option("crs")),
                code="wrong_crs",
            )
    return failures


def far_away(corners: dict[str, Any], weights: dict[str, int]) -> Failures:
    """The files that lie too far from the rest to be one survey with them.

    Each file has its corners in metres, and its number of points or cells.

    Examples
    --------
    >>> corners = {"a": [(0, 0), (50, 50)], "b": [(9e6, 0)], "c": [(50, 0), (99, 50)]}
    >>> list(far_away(corners, weights={"a": 10, "b": 1000, "c": 10}))
    ['b']
    """
    # The heaviest come first, so that they win a tie.
    names = sorted((name for name in corners if len(corners[name])), key=lambda n: -weights[n])
    if not names:
        return {}
    lows = np.array([np.min(corners[name], axis=0) for name in names])
    highs = np.array([np.max(corners[name], axis=0) for name in names])
    centres = (lows + highs) / 2
    # The survey grows outwards from the file that is nearest to the middle of them all.
    from_middle = np.abs(centres - np.median(centres, axis=0)).max(axis=1).round()
    distances = np.abs(centres - centres[from_middle.argmin()]).max(axis=1)
    nearest_first = np.argsort(distances, kind="stable")
    low, high = lows[nearest_first[0]], highs[nearest_first[0]]
    failures = {}
    for file in nearest_first[1:]:
        wider_low, wider_high = np.minimum(low, lows[file]), np.maximum(high, highs[file])
        if (wider_high - wider_low).max() <= MAX_EXTENT:
            low, high = wider_low, wider_high
        else:
            failures[names[file]] = failure(
                f"{names[file]} lies {distances[file] / 1000:,.0f} km from the other files, and a "
                f"survey spans {MAX_EXTENT / 1000:.0f} km at most",
                "check its coordinates, or run it on its own.",
                code="no_overlap",
            )
    return failures


def _normalized_among_raw(sources: list[ScanFile]) -> Failures:
    """The files whose z is height, if the others have elevations that could not join up with it."""
    reading = sources[0].reading
    if reading["normalized"] is not None or reading["columns"]:
        return {}
    floors = {source.name: source.summary().floor for source in sources}
    at_zero = [name for name, floor in floors.items() if max(map(abs, floor)) < _AT_ZERO]
    others_lowest = [low for name, (low, _) in floors.items() if name not in at_zero]
    # On a coast, some files lie at sea level and others come down to it.
    if not others_lowest or min(others_lowest) < _ABOVE_THE_SEA:
        return {}
    cause = "has its ground at 0 while the other files have elevations"
    cure = Cure(
        "run the normalised files on their own, or give {} if it lies at sea level.",
        Option("normalized", False),
    )
    return {name: failure(f"{name} {cause}", cure, code="bad_values") for name in at_zero}


def read_sources(
    sources: list[ScanFile], unopened: Failures, out: Path, client: Client
) -> tuple[list[ScanFile], Failures]:
    """Summarise each file. Returns those that can be used, and why the others cannot."""
    new_sources = [source for source in sources if not source.has_summary]
    reasons = unopened | _unpack(new_sources, client)
    readable = [source for source in sources if source.name not in reasons]
    # Only its points can show that a COPC file has none by the area, and that is no failure.
    unreadable = {name: reason for name, reason in reasons.items() if reason.code != "no_overlap"}
    if not readable:
        raise InputError(with_first_reason("No file could be read.", unreadable or reasons))
    for source in readable:
        if not source.has_summary:
            raise OutputError(
                f"The workers' copy of {source.name} is not in {out}",
                "use a folder that all machines share.",
            )
    summaries = {source.name: source.summary() for source in readable}
    others = misfits({name: System(one.crs, one.xy_unit) for name, one in summaries.items()})
    alike = {name: one for name, one in summaries.items() if name not in others}
    corners = {name: one.corners for name, one in alike.items()}
    others |= far_away(corners, {name: sum(one.chunks) for name, one in alike.items()})
    others |= _normalized_among_raw([source for source in readable if source.name not in others])
    usable = [source for source in readable if source.name not in others]
    return usable, unreadable | others
