"""The command line: thin commands over the public functions."""

import atexit
import gc
import importlib
import pkgutil
import signal
import sys

from freightloop.cli import commands, output
from freightloop.cli.app import app
from freightloop.cli.streams import GuardedStream
from freightloop.model.memory import collect_garbage_rarely

for _module in pkgutil.iter_modules(commands.__path__):
    importlib.import_module(f"{commands.__name__}.{_module.name}")


def main() -> None:
    """Run the command that the arguments name."""
    stdout = GuardedStream(sys.stdout)
    sys.stdout = stdout
    sys.stderr = GuardedStream(sys.stderr)
    collect_garbage_rarely()
    atexit.register(gc.freeze)  # no last collection either, since all memory is freed on exit
    for number in output.STOP_REQUESTS:
        signal.signal(number, signal.default_int_handler)
    try:
        # On Windows, Click would expand the $ and % of a password, and the brackets of a file's name.
        app(prog_name="freightloop", windows_expand_args=False)
    except MemoryError:
        sys.exit(f"error: {output.OUT_OF_MEMORY}")
    finally:
        stdout.flush()
        if stdout.failure:
            sys.exit(f"error: the output cannot be written: {stdout.failure.strerror}. Stored runs and files are kept")
