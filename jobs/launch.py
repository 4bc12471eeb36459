"""The launcher, which runs a command and turns a failure that the user can mend into a message and an exit code."""

import atexit
import errno
import gc
import sys
from collections.abc import Callable
from typing import Any

import typer

from runtime.errors import InputError, UserError

Job = Callable[..., Any]


def launch(app: typer.Typer, command: str | None = None, job: Job | None = None) -> None:
    """Parse this process's arguments with `app`, and exit.

    Under spark-submit the arguments name no command, so a job's file gives its own `command` and `job`.
    """
    # Python's last collection of garbage takes seconds with these libraries loaded, and frees nothing that matters.
    atexit.register(gc.freeze)
    arguments = _one_member_an_option(([command] if command else []) + sys.argv[1:])
    try:
        app(arguments, prog_name="claimsmith", **({"obj": lambda _: job} if job else {}))
    except UserError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EACCES, errno.EROFS):
            raise
        print(f"Error: {error}. The last good outputs stand; mend this and rerun.", file=sys.stderr)
        sys.exit(InputError.exit_code if error.errno in (errno.EACCES, errno.EROFS) else 1)


def new_app(**options: Any) -> typer.Typer:
    """Make a Typer app with plain help and plain tracebacks. Typer's own can print local variables, which hold rows."""
    return typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None, **options)


def _one_member_an_option(arguments: list[str]) -> list[str]:
    """Rewrite `--member A B` as `--member A --member B`, which is all that the parser takes."""
    spread, listing = list[str](), False
    for argument in arguments:
        if argument.startswith("--"):
            listing = argument == "--member"
        elif listing and spread[-1] != "--member" and not argument.endswith((".yaml", ".yml")):
            spread.append("--member")
        spread.append(argument)
    return spread
