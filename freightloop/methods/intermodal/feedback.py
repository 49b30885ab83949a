"""Planning for what only the whole plan shows: crane queues, room for extra containers, and later trains to rebook on.

A route's cost then depends on the other orders. So the first plan is made for a simpler case, whose risks can be
computed, and is then improved in rounds: replay it, value each order's few best routes in that replay, and reassign.
"""

from collections.abc import Sequence
from dataclasses import replace

from freightloop.methods.intermodal.risk import at_expected_cost, whole_lots
from freightloop.model.control import Control
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.plan import Plan, Route
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.selection import selection_of
from freightloop.model.intermodal.settings import Correlation
from freightloop.opt.intermodal.options import RouteOption
from freightloop.opt.intermodal.route_planner import RoutePlanner
from freightloop.sim.intermodal import Replayer

_ROUTES_PER_ROUND = (6, 3)  # for each lot, besides those that it has
_ROUTES_PER_STRICT_ROUND = (12, 6)
# Replays per round. Small cases get more, since a poor choice for one order weighs more there.
_FEWEST_RUNS = 150
_MOST_RUNS = 2000
_ORDER_RUNS = 100_000  # orders times replays
# Shares of the time that is left in a round.
_SHORTLIST_SHARE = 0.2
_APPRAISAL_SHARE = 0.5
_REASSIGNING_SHARE = 0.6

# By lot and route: the mean so far, and of how many rounds.
_Averages = dict[tuple[int, Route], tuple[RouteOption, int]]


def needs_feedback(case: IntermodalCase) -> bool:
    """Whether a route alone, with independent delays and a truck to fall back on, is a poor guide to its cost."""
    return (
        case.settings.recourse.policy == "rebook"
        or any(terminal.cranes and terminal.lift_hours for terminal in case.terminals)
        or without_dependence(case) != case
    )


def without_dependence(case: IntermodalCase) -> IntermodalCase:
    """The case with independent delays and fixed demand. Its network has the same numbers."""
    orders = tuple(map(_with_fixed_demand, case.orders))
    return replace(case, orders=orders, settings=case.settings.model_copy(update={"correlation": Correlation()}))


def _with_fixed_demand(order: Order) -> Order:
    if order.containers_min is None and order.containers_max is None:
        return order
    return replace(order, containers_min=None, containers_max=None)


def improve_by_feedback(planner: RoutePlanner, replayer: Replayer, control: Control) -> None:
    """Reassign the orders in rounds. The plan is kept only if it is no worse than the first, on independent draws."""
    if not (orders := planner.changed_orders()):  # a replan leaves the others alone
        return
    first_plan = planner.plan()
    first_allocations = dict(planner.allocations)
    _feed_back(planner, replayer, orders, _ROUTES_PER_ROUND, control, strictly=False)
    is_fresh = planner.network.settings.replan.now is None  # else the cost of changes counts too
    can_check = is_fresh and first_plan.shipments and not control.should_stop()
    runs = _runs(planner)
    if can_check and _rank(replayer, planner.plan(), runs) > _rank(replayer, first_plan, runs):
        planner.restore(first_allocations)


def refine_by_feedback(planner: RoutePlanner, replayer: Replayer, control: Control) -> None:
    """Once service levels count: choose again for all orders, among routes that keep every rule within the plan."""
    _feed_back(planner, replayer, planner.changed_orders(), _ROUTES_PER_STRICT_ROUND, control, strictly=True)


def _feed_back(
    planner: RoutePlanner,
    replayer: Replayer,
    orders: Sequence[int],
    widths: Sequence[int],
    control: Control,
    strictly: bool,
) -> None:
    routes = planner.routes
    estimates: _Averages = {}
    for done, width in enumerate(widths):
        if control.should_stop():
            break
        rounds_left = len(widths) - done
        step = control.labelled(f"feedback {done + 1}").share(1 / rounds_left)
        step.progress("valuing routes within the plan")
        options = planner.shortlist(orders, width, step.share(_SHORTLIST_SHARE), with_nominal=not done)
        if not options:
            return
        lots = whole_lots(routes, options)
        stream = f"feedback-{done + 1}"
        appraising = step.share(_APPRAISAL_SHARE)
        found = replayer.appraise_within(planner.plan(), lots, stream, _runs(planner), appraising)
        valued = [_averaged(estimates, option) for option in at_expected_cost(routes, options, found)]
        reliable = found.reliable
        if strictly:
            levels = routes.network.service_level[[routes.order_of(option.lot) for option in options]]
            # A route with a shortfall pays for it already, and may be the closest that there is.
            has_shortfall = [option.shortfall > 0 for option in options]
            reliable = reliable & ((found.on_time_probability >= levels) | has_shortfall)
        verdicts = list(zip(valued, reliable.tolist(), strict=True))
        planner.reassign(verdicts, step.share(_REASSIGNING_SHARE), thorough=strictly)


def _runs(planner: RoutePlanner) -> int:
    return min(max(_ORDER_RUNS // len(planner.network.orders), _FEWEST_RUNS), _MOST_RUNS)


def _averaged(estimates: _Averages, option: RouteOption) -> RouteOption:
    """The method of successive averages. It damps the noise, and the swing of all orders to the same quiet crane."""
    earlier, count = estimates.get(option.key, (option, 0))
    unit = (count * earlier.unit + option.unit) / (count + 1)
    time = (count * earlier.time + option.time) / (count + 1)
    mean = option._replace(unit=unit, time=time)
    estimates[option.key] = mean, count + 1
    return mean


def _rank(replayer: Replayer, plan: Plan, runs: int) -> tuple[int, float]:
    """Lower is better: the containers unserved come first, and then the expected weighted cost."""
    found = replayer.appraise_plan(plan, "feedback-check", runs, Control())
    network = replayer.network
    transport_weight, time_weight, co2_weight = network.settings.objective.weights
    transport = transport_weight * found.transport.sum()
    time = time_weight * found.time.sum()
    co2 = co2_weight * found.co2.sum()
    selection = selection_of(network, plan)
    unserved = int(network.containers[selection.unserved].sum())
    return unserved, float(transport + time + co2) + selection.weighted(network)
