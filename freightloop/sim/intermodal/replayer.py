"""The entry point of the replay, for the planning methods."""

import copy
from collections.abc import Iterable, Mapping, Sequence

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Plan, Shipment
from freightloop.model.intermodal.scores import Appraisals, Scores, Verdict
from freightloop.model.memory import require_memory
from freightloop.model.result import TraceEvent
from freightloop.scenarios.intermodal.scenarios import SampledScenarios
from freightloop.scenarios.intermodal.uncertainty import Uncertainty
from freightloop.sim.intermodal import appraising, quantiles, scoring
from freightloop.sim.intermodal.judging import SequentialTest
from freightloop.sim.intermodal.layout import PlanLayout, crane_counts
from freightloop.sim.intermodal.roads import Roads
from freightloop.sim.intermodal.simpy_engine import SimpyRun
from freightloop.sim.intermodal.simpy_state import Draws, PlanData
from freightloop.sim.intermodal.trace_log import TraceLog

_BYTES_PER_RUN = 1000  # its row in the result, as an object and on its way to the database


class Replayer:
    """Replays plans on one network. A `stream` names a set of random draws, independent of all others.

    Raises:
        InputError: The results of `simulation.runs` runs would not fit in memory.
    """

    def __init__(self, network: Network) -> None:
        require_memory("simulation.runs", network.settings.simulation.runs, _BYTES_PER_RUN)
        self.network = network
        self._uncertainty = uncertainty = Uncertainty(network)
        self._roads = Roads(network)
        self._last_bought: frozenset[int] | None = None
        self._last_inputs = uncertainty, self._roads  # for those contracts
        # A lane that only some plans buy changes the recourse of those.
        has_optional_lanes = network.legs is not network.with_bought(network.possible_contracts).legs
        by_truck = network.settings.recourse.policy == "truck" and self._roads.complete and not has_optional_lanes
        #: No leg is quicker than planned, demand is fixed, and recourse is by truck.
        self.bounded_by_plan = uncertainty.travel.never_early() and by_truck and not uncertainty.varies.any()
        self.bounded_by_plan &= not (network.limits_lanes and self._roads.has_chains)  # recourse needs no capacity
        #: Orders can affect each other: through windows, queues, scarce capacity or rebooking.
        self.interacts = bool(
            (network.window_end > network.depart).any()
            or crane_counts(network).any()
            or not by_truck
            or uncertainty.varies.any()
            or uncertainty.exposed_to("capacity").any()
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
        """Whether orders keep the reliability rule within the whole plan. Exact values decide where they exist.

        Args:
            plan: The plan to replay.
            stream: The name of the draws.
            control: At its deadline, the estimates so far decide.
            orders: The orders to judge; by default all that the plan serves.
            runs: The sample size; by default `simulation.runs`. An order whose interval still contains its limit gets
                up to 16 times as many, within a budget of work that suits a loop of many rounds.
            service_levels: If false, only the rule on misses and extra cost counts.
            thorough: Allows a larger budget, for a plan that is judged once.

        Returns:
            A verdict for each of those orders that the plan serves, by its number.
        """
        asked = set(plan.by_order)
        if orders is not None:
            asked &= set(orders)
        test = SequentialTest(*self._as_bought(plan), plan, service_levels, thorough)
        return test.verdicts(asked, stream, runs or self.network.settings.simulation.runs, control)

    def score(self, plan: Plan, stream: str, verdicts: Mapping[int, Verdict], control: Control) -> Scores:
        """The final, out-of-sample replay of a plan.

        Args:
            plan: The plan to replay.
            stream: The name of draws that played no part in choosing the plan.
            verdicts: Those of `judge`. One is overturned only where a limit is broken beyond sampling error.
            control: The replay ends at its deadline, after a few runs at least. `Scores.runs` says how many were made.
        """
        return scoring.score(self._layout(plan), plan, stream, verdicts, control)

    def trace(self, plan: Plan, stream: str, replication: int) -> list[TraceEvent]:
        """One run of `score`, event by event.

        Args:
            plan: The plan to replay.
            stream: The name of the draws on which it was scored.
            replication: The number of the run, from 1.
        """
        layout = self._layout(plan)
        data = PlanData(layout)
        scenario = SampledScenarios(layout.uncertainty, stream, range(replication - 1, replication))
        draws = Draws(data, scenario)
        draws.select_run(0)
        log = TraceLog(data, draws)
        log.disruptions(scenario)
        outcome = data.blank_outcome(1)
        SimpyRun(data, draws, log).simulate(outcome, 0)
        return log.events()

    def appraise(self, options: Sequence[Sequence[Shipment]], sample: tuple[str, int] | None = None) -> Appraisals:
        """The risks and expected costs of options, each alone in the network at its earliest timetable.

        There are no queues, and recourse is by truck.

        Args:
            options: Each is the shipments of one order.
            sample: A stream and a number of runs, for sample averages. Without it, values are exact where possible.
        """
        return appraising.alone(self._uncertainty, self._roads, options, sample)

    def appraise_within(
        self, plan: Plan, options: Sequence[Sequence[Shipment]], stream: str, runs: int, control: Control
    ) -> Appraisals:
        """The risks and expected costs of options, each in place of the shipments that its order has in a plan.

        In each run the plan is replayed once. Each option then meets, on common random numbers, the other orders as
        they were in that run: their queues, the windows that they held, and the room that they left for its extra
        containers and for rebooking. They do not react to it. An option's booked containers are taken to fit.

        Args:
            plan: The plan whose other orders are met.
            options: Each is the shipments of one order.
            stream: The name of the draws.
            runs: The size of the sample over which the values are averaged.
            control: Its deadline may cut the sample short.
        """
        layout = PlanLayout(*self._as_bought(plan), options, plan.departures, alone=True)
        return appraising.sampled(layout, self._layout(plan), stream, runs, control)

    def appraise_plan(self, plan: Plan, stream: str, runs: int, control: Control) -> Appraisals:
        """Sample averages for the orders of `plan.by_order`, replayed together.

        Args:
            plan: The plan to replay.
            stream: The name of the draws.
            runs: The size of the sample.
            control: Its deadline may cut the sample short.
        """
        return appraising.sampled(self._layout(plan), None, stream, runs, control)

    def delay_quantiles(self, tails: Sequence[float]) -> Floats:
        """Per listed leg and tail probability, roughly the hours of delay that are exceeded with that probability.

        Two more rows, a and b, say that a made lane of h hours is late by about a + b * h.
        """
        return quantiles.delay_quantiles(self._uncertainty, tails)

    def _layout(self, plan: Plan) -> PlanLayout:
        uncertainty, roads = self._as_bought(plan)
        return PlanLayout(uncertainty, roads, list(plan.by_order.values()), plan.departures, alone=False)

    def _as_bought(self, plan: Plan) -> tuple[Uncertainty, Roads]:
        """Rebooked cargo and recourse trucks may use only the contracts that the plan has bought."""
        if not self.network.contracts:
            return self._uncertainty, self._roads
        if self._last_bought != plan.bought:
            uncertainty = copy.copy(self._uncertainty)
            uncertainty.network = self.network.with_bought(plan.bought)
            has_same_legs = uncertainty.network.legs is self.network.legs
            roads = self._roads if has_same_legs else Roads(uncertainty.network)
            self._last_bought = plan.bought
            self._last_inputs = uncertainty, roads
        return self._last_inputs
