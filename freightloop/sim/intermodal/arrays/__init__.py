"""The array replay: the rules of `simpy_engine`, compiled.

It is a discrete-event simulation with only three sorts of event: a service leaves, cargo joins a queue for cranes, and
stranded cargo chooses its way on. Between them, cargo is moved ahead at once, as far as its own draws decide.
"""

from freightloop.sim.intermodal.arrays.engine import ArrayEngine

__all__ = ["ArrayEngine"]
