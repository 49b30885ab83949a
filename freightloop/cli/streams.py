"""Standard output and error that may fail: a full disk, or a pipe whose reader has gone."""

import io
import os
from contextlib import suppress
from typing import Any, TextIO


class GuardedStream:
    """Notes a failed write and drops all later text, so that the work still ends and is stored."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()  # None if the program was started with it closed
        self.failure: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):  # a name that the terminal cannot encode must not end the run
            stream.reconfigure(errors="backslashreplace")

    def write(self, text: str) -> int:
        """Write the text, or drop it if the stream has failed."""
        try:
            return self._stream.write(text)
        except OSError as error:
            self._give_up(error)
            return len(text)

    def flush(self) -> None:
        """Flush, unless the stream has failed."""
        try:
            self._stream.flush()
        except OSError as error:
            self._give_up(error)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _give_up(self, error: OSError) -> None:
        self.failure = self.failure or error
        # Python would try the buffered text again on exit, and print that failure.
        with suppress(OSError):
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, self._stream.fileno())
            os.close(nowhere)
