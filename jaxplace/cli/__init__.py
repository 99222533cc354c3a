"""The `jaxplace` command: arguments in, text out. Whatever goes wrong ends in one line and an exit status."""

import atexit
import gc
import os
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import suppress

from jaxplace.errors import BAD_INPUT, FAILED, INTERRUPTED, InputError


def main() -> None:
    """The whole process. Collecting garbage during imports and taking JAX apart afterwards would slow a short run."""
    gc.set_threshold(50_000)
    status = FAILED
    if not os.environ.get("JAXPLACE_TRACEBACK"):
        atexit.register(lambda: _leave(status))  # first in, so it runs after every other handler
    status = run()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(status)


def _leave(status: int) -> None:
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(status)


def run(arguments: Sequence[str] | None = None) -> int:
    """Runs one command line and returns its exit status."""
    started = time.monotonic()
    try:
        # Imported here, so that even a very early Ctrl-C is caught.
        from jaxplace.cli import streams
        from jaxplace.cli.app import app
        from jaxplace.compute import startup

        streams.tolerate_any_encoding()
        with streams.plain_warnings():
            startup.prepare_command()
            app(args=arguments, prog_name="jaxplace", obj=started)
    except SystemExit as end:
        return _fail(KeyboardInterrupt()) if end.code == INTERRUPTED else int(end.code or 0)
    except (KeyboardInterrupt, Exception) as error:
        if os.environ.get("JAXPLACE_TRACEBACK"):
            raise
        return _fail(error)
    return 0


def _fail(error: BaseException) -> int:
    from jaxplace.report.terminal import say

    # Ctrl-C inside a compiled module's import arrives as that module's own error.
    if any(isinstance(each, KeyboardInterrupt) for each in (error, error.__cause__, error.__context__)):
        status, message = INTERRUPTED, "interrupted"
    elif isinstance(error, InputError):
        status, message = BAD_INPUT, f"error: {error}"
    elif isinstance(error, OSError) and error.filename:
        status, message = BAD_INPUT, f"error: {error.filename}: {error.strerror}"
    elif isinstance(error, OSError):
        status, message = FAILED, f"error: {error.strerror or error}"
    elif isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error):
        status, message = FAILED, "error: out of memory; try a smaller problem or population"
    else:
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        status, message = FAILED, f"error: a fault in jaxplace ({cause}); set JAXPLACE_TRACEBACK=1 to see where"
    say(message, style="red", stderr=True)
    return status
