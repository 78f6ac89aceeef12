"""The `fsr` command."""

import contextlib
import sys
import warnings
from collections.abc import Sequence

from .commands import COMMANDS
from .parser import parse
from .streams import Forgiving


def main(arguments: Sequence[str] | None = None) -> int:
    out, err = Forgiving(sys.stdout), Forgiving(sys.stderr)
    with (
        warnings.catch_warnings(),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        warnings.showwarning = lambda text, *_, **__: print(f"fsr: warning: {text}", file=err)
        try:
            options = parse(sys.argv[1:] if arguments is None else arguments)
            COMMANDS[options.command](options)
        except KeyboardInterrupt:
            print("fsr: interrupted", file=err)
            return 130
        except (ValueError, TypeError, OSError) as error:
            print(f"fsr: error: {' '.join(str(error).split())}", file=err)
            return 2
        out.flush()
    if out.failure is None:
        return 0
    if isinstance(out.failure, BrokenPipeError):
        return 141
    print(f"fsr: error: the table could not be printed: {out.failure}", file=err)
    return 2
