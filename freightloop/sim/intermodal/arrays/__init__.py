"""The array replay: the rules of `simpy_engine`, compiled.

It is a discrete-event simulation with only three types of event: a service departs, cargo joins a queue for cranes, and
stranded cargo chooses its recourse. Between events, cargo is moved ahead at once, as far as only its own draws matter.

Read `state.py` for the tables and `loop.py` for the event loop.
"""

from freightloop.sim.intermodal.arrays.engine import ArrayEngine

__all__ = ["ArrayEngine"]
