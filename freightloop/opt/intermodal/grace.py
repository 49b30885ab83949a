"""Short steps without which there is no usable answer get a little time past the limit."""

import threading
from dataclasses import replace

from freightloop.model.control import Control


def with_grace(control: Control, seconds: float) -> Control:
    """The same control, for a step that may run this long past the deadline or an interrupt that has come already."""
    if control.interrupted:
        return replace(control, stop=threading.Event(), deadline=control.now() + seconds)
    return replace(control, deadline=max(control.deadline, control.now()) + seconds)
