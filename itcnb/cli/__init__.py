"""The ``itcnb`` command. Each subcommand imports what it needs only when it runs."""

import gc
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from itcnb.cli.arguments import build_parser
from itcnb.core.errors import ItcnbError
from itcnb.core.progress import listening

REFUSED, INTERRUPTED = 1, 130


def run() -> NoReturn:
    """The console command."""
    # Imports make a million lasting objects; collecting among them, or at exit, only takes time.
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    raise SystemExit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    options = build_parser().parse_args(arguments)
    from itcnb.cli import commands

    def report(stage: str) -> None:
        print(f"{stage}...", file=sys.stderr, flush=True)

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a legacy console has no ² or ×
    is_quiet = getattr(options, "quiet", True)
    try:
        with listening(None if is_quiet else report, bars=not is_quiet):
            return getattr(commands, options.command)(options) or 0
    except ItcnbError as error:
        print(f"itcnb: {error}", file=sys.stderr)
        return REFUSED
    except MemoryError:
        print("itcnb: Memory ran out; work in smaller pieces with --tile-size.", file=sys.stderr)
        return REFUSED
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return REFUSED
    except KeyboardInterrupt:
        print("itcnb: Interrupted; nothing was left half-written.", file=sys.stderr)
        return INTERRUPTED
