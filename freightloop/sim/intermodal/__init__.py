"""Replaying intermodal plans. docs/replay.md has the rules."""

from freightloop.sim.intermodal.replayer import Replayer

__all__ = ["Replayer"]
