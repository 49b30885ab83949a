"""The command line: thin commands over the runner."""

import atexit
import gc
import importlib
import pkgutil
import sys

from freightloop.cli import commands
from freightloop.cli.app import app

for _module in pkgutil.iter_modules(commands.__path__):
    importlib.import_module(f"{commands.__name__}.{_module.name}")


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal cannot encode must not end the run
            stream.reconfigure(errors="backslashreplace")
    gc.set_threshold(200_000)  # a large case is millions of lasting objects, not worth searching for garbage often
    atexit.register(gc.freeze)  # nor at the end, when all of it goes anyway
    app(prog_name="freightloop")
