"""What the planning methods ask of the replay."""

import copy
from collections.abc import Iterable, Mapping, Sequence

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Plan, Shipment
from freightloop.model.intermodal.scores import Appraisals, Scores, Verdict
from freightloop.model.memory import require_memory
from freightloop.model.result import TraceEvent
from freightloop.scenarios.intermodal.hazards import Hazards
from freightloop.scenarios.intermodal.scenarios import Scenarios
from freightloop.sim.intermodal import appraising, quantiles, scoring
from freightloop.sim.intermodal.diary import Diary
from freightloop.sim.intermodal.judging import Judge
from freightloop.sim.intermodal.layout import Layout, crane_counts
from freightloop.sim.intermodal.outcome import Outcome
from freightloop.sim.intermodal.roads import Roads
from freightloop.sim.intermodal.simpy_engine import Run
from freightloop.sim.intermodal.simpy_state import Draws, Facts

_BYTES_PER_RUN = 1000  # its row in the result, as an object and on its way to the database


class Replayer:
    """Replays plans on one network. A `stream` names a set of draws, independent of all others.

    Raises `InputError` if the results of `simulation.runs` runs would not fit in memory.
    """

    def __init__(self, network: Network) -> None:
        require_memory("simulation.runs", network.settings.simulation.runs, _BYTES_PER_RUN)
        self.network = network
        self._hazards = hazards = Hazards(network)
        self._roads = Roads(network)
        self._last_bought = frozenset({-1}), hazards, self._roads
        # A lane that only some plans buy changes the recourse of those.
        doubtful_lanes = network.legs is not network.with_bought(network.possible_contracts).legs
        by_truck = network.settings.recourse.policy == "truck" and self._roads.complete and not doubtful_lanes
        #: No leg is quicker than planned, demand is fixed, and recourse is by truck.
        self.bounded_by_plan = hazards.travel.never_early() and by_truck and not hazards.varies.any()
        self.bounded_by_plan &= not (network.limits_lanes and self._roads.has_chains)  # recourse needs no capacity
        #: Orders can affect each other: through windows, queues, scarce capacity or rebooking.
        self.interacts = bool(
            (network.window_end > network.depart).any()
            or crane_counts(network).any()
            or not by_truck
            or hazards.varies.any()
            or hazards.threatened("capacity").any()
        )

    def judge(
        self,
        plan: Plan,
        stream: str,
        control: Control,
        orders: Iterable[int] | None = None,
        runs: int | None = None,
        service_levels: bool = True,
        thorough: bool = False,
    ) -> dict[int, Verdict]:
        """Whether the orders, by default all, keep the reliability rule within the whole plan.

        Exact values decide where they can be had. An order that is too close to call after `runs` gets up to 16 times
        as many, within a budget of work that is made for a loop of many rounds; `thorough` gives a larger one, for a
        plan that is judged once. Without `service_levels` only the rule on misses and extra cost counts.
        """
        asked = set(plan.by_order) if orders is None else set(orders) & set(plan.by_order)
        judge = Judge(*self._world(plan), plan, service_levels, thorough)
        return judge.verdicts(asked, stream, runs or self.network.settings.simulation.runs, control)

    def score(self, plan: Plan, stream: str, verdicts: Mapping[int, Verdict], control: Control) -> Scores:
        """The last replay. It overturns a verdict only where a limit is broken beyond sampling error.

        It ends at the deadline, after a few runs at least. `Scores.runs` says how many were made.
        """
        return scoring.score(self._layout(plan), plan, stream, verdicts, control)

    def trace(self, plan: Plan, stream: str, replication: int) -> list[TraceEvent]:
        """One run of `score`, counted from 1, event by event."""
        layout = self._layout(plan)
        facts = Facts(layout)
        scenario = Scenarios(layout.hazards, stream, range(replication - 1, replication))
        draws = Draws(facts, scenario)
        draws.turn_to(0)
        diary = Diary(facts, draws)
        diary.disruptions(scenario)
        Run(facts, draws, diary).play(Outcome.blank(1, layout.orders.size, layout.legs.size, len(facts.cranes)), 0)
        return diary.events()

    def appraise(self, options: Sequence[Sequence[Shipment]], sample: tuple[str, int] | None = None) -> Appraisals:
        """Each option is the shipments of one order, alone in the network at its earliest timetable.

        There are no queues, and recourse is by truck. With `sample`, a stream and a number of
        scenarios, the values are plain averages over those; else they are exact where possible.
        """
        return appraising.alone(self._hazards, self._roads, options, sample)

    def appraise_within(
        self, plan: Plan, options: Sequence[Sequence[Shipment]], stream: str, runs: int, control: Control
    ) -> Appraisals:
        """Each option is the shipments of one order, in place of those that it has in the plan.

        In each run the plan is replayed once. Each option then meets, on the same draws, the other orders as they
        were in that run: their queues, the windows that they held, and the room that they left for its extra
        containers and for rebooking. They do not react to it. An option's booked containers are taken to fit.
        The values are plain averages, over fewer runs if the deadline comes.
        """
        layout = Layout(*self._world(plan), options, plan.departures, alone=True)
        return appraising.sampled(layout, self._layout(plan), stream, runs, control)

    def appraise_plan(self, plan: Plan, stream: str, runs: int, control: Control) -> Appraisals:
        """The orders of `plan.by_order`, replayed together. The values are plain averages."""
        return appraising.sampled(self._layout(plan), None, stream, runs, control)

    def delay_quantiles(self, tails: Sequence[float]) -> Floats:
        """Per listed leg and tail probability, roughly the hours of delay that are exceeded with that probability.

        Two more rows, a and b, say that a made lane of h hours is late by about a + b * h.
        """
        return quantiles.delay_quantiles(self._hazards, tails)

    def _layout(self, plan: Plan) -> Layout:
        return Layout(*self._world(plan), list(plan.by_order.values()), plan.departures, alone=False)

    def _world(self, plan: Plan) -> tuple[Hazards, Roads]:
        """Rebooked cargo and recourse trucks may use only the contracts that the plan has bought."""
        if not self.network.contracts:
            return self._hazards, self._roads
        if self._last_bought[0] != plan.bought:
            hazards = copy.copy(self._hazards)
            hazards.network = self.network.with_bought(plan.bought)
            roads = self._roads if hazards.network.legs is self.network.legs else Roads(hazards.network)
            self._last_bought = plan.bought, hazards, roads
        return self._last_bought[1:]
