"""The ``itcnb`` command. Each subcommand imports what it needs only when it runs."""

import gc
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import ExitStack
from typing import NoReturn

from itcnb.cli.arguments import INTERRUPTED, REFUSED, parse
from itcnb.cli.arguments import build_parser as build_parser
from itcnb.core.errors import TILING_ADVICE, ItcnbError
from itcnb.core.notes import Note
from itcnb.core.runtime.memory import spare_address_space
from itcnb.core.runtime.progress import listening

# Python's own threshold is some hundreds of new objects.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
# Python's own interval is 5 ms.
_SECONDS_BETWEEN_THREADS = 0.0003
# On a first run, these have other processes compile for them.
_COMPILING_COMMANDS = ("segment", "demo", "warm-up")


def run() -> NoReturn:
    """The console command."""
    # Imports make a million lasting objects. Searching them for garbage, during the run or at
    # its end, finds none and only takes time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # After each compiled routine, a tile's thread waits this long for one that is running Python.
    sys.setswitchinterval(_SECONDS_BETWEEN_THREADS)
    spare_address_space()
    status = main()
    gc.freeze()
    raise SystemExit(status)


def _print_stage(stage: str) -> None:
    print(f"{stage}...", file=sys.stderr, flush=True)


def _print_error(note: Note, command: str) -> None:
    from itcnb.cli.wording import in_flags

    print(f"itcnb: {in_flags(note, command)}", file=sys.stderr)


def _run_subcommand(options: Namespace) -> int:
    """Run the chosen subcommand, showing progress if it has a --quiet that was not given."""
    from itcnb.cli import commands

    is_quiet = getattr(options, "quiet", True)
    listener = None if is_quiet else _print_stage
    subcommand = getattr(commands, options.command.replace("-", "_"))
    with listening(listener, bars=not is_quiet), ExitStack() as stack:
        if options.command in _COMPILING_COMMANDS:
            from itcnb.core.runtime.jit import compiling_ahead

            stack.enter_context(compiling_ahead())
        return subcommand(options)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status. A mistake gets one line, not a traceback."""
    options = parse(sys.argv[1:] if arguments is None else arguments)
    if hasattr(sys.stdout, "reconfigure"):
        # An old console has no ² or ×, and a question mark is better than a crash.
        sys.stdout.reconfigure(errors="replace")
    try:
        return _run_subcommand(options)
    except ItcnbError as error:
        _print_error(error.note, options.command)
        return REFUSED
    except MemoryError:
        _print_error(Note("Memory ran out", TILING_ADVICE, code="too_large"), options.command)
        return REFUSED
    except BrokenPipeError:
        # The output's reader, such as head, has seen enough. What is still unwritten is sent
        # nowhere, or Python would complain of the pipe again as it exits.
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, sys.stdout.fileno())
        return REFUSED
    except KeyboardInterrupt:
        print("itcnb: Interrupted; nothing was left half-written.", file=sys.stderr)
        return INTERRUPTED
