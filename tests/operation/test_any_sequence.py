"""Planners do anything, in any order, and the network stays one true record.

The invariants are read from the tables with plain SQL, and held against what the planners know.
"""

import sqlite3
import tempfile
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import freightloop
from freightloop import BookingError
from tests.operation.cases import event, line, order, service
from tests.support import examples

TIMETABLE = [
    service("v1", "A", "B", 4, 5, vehicle="V", capacity=8),
    service("v2", "B", "C", 11, 5, vehicle="V", capacity=8, depart_latest=14),
    service("early", "A", "B", 2, 5, capacity=6, capacity_teu=8),
    service("late", "A", "B", 15, 5, capacity=6),
    service("noon", "B", "C", 12, 5, capacity=6, cutoff_hours=1),
    service("night", "B", "C", 24, 5, capacity=6),
    service("last", "B", "C", 40, 5, capacity=9),
]
CORRECTING = {"delay", "cancel", "capacity", "depart", "arrive", "miss", "hold", "close", "resize", "withdraw"}
picks = st.integers(0, 50)
some_events = st.lists(
    st.tuples(st.sampled_from(sorted({*CORRECTING, "resume"})), picks, st.integers(0, 7)), max_size=2
)


def execute(db, query):
    with closing(sqlite3.connect(db)) as connection:
        return connection.execute(query).fetchall()


def pick(items, number):
    items = list(items)
    return items[-1 - number % len(items)]


class Planners(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.db = Path(self.folder.name, "runs.db")
        self.services = {row["id"]: row for row in TIMETABLE}
        self.orders = {}
        self.runs = {}
        self.made = 0
        self.booked = set()  # every order of a run that was booked
        self.left = Counter()
        self.heard = 0
        self.seen = None, None

    def teardown(self):
        self.folder.cleanup()

    def files(self, orders=None):
        return line(services=list(self.services.values()), orders=orders or list(self.orders.values()))

    def status(self):
        content = self.db.read_bytes() if self.db.exists() else b""
        if self.seen[0] != content:
            self.seen = content, freightloop.status(db=self.db, everything=True).to_dict()
        return self.seen[1]

    def clock(self):
        return self.status()["now"] or 0

    def keep(self, result):
        self.runs[result.run] = result
        return result

    def events(self, drawn, now, orders, services):
        rows = []
        for what, number, size in drawn:
            name = pick(services, number)
            if what in ("resize", "withdraw", "miss", "hold", "resume"):
                value = {"resize": size + 1, "miss": name}.get(what)
                rows += [event(now, what, pick(orders, number), value)] if orders else []
            elif what == "close":
                rows.append(event(max(0, now - size), what, pick("ABC", number), size))
            else:
                rows.append(
                    event(now, what, name, {"cancel": None, "depart": now + size, "arrive": now + size}.get(what, size))
                )
        return rows

    @initialize()
    def begin(self):
        self.add_order(("A", "C"), 5, 0, 20)
        self.add_order(("A", "C"), 3, 1, 40)
        self.book_run(self.keep(freightloop.plan(self.files(), "deterministic", db=self.db)))

    @rule(
        ends=st.sampled_from(["AC", "AB", "BC"]),
        size=st.integers(1, 7),
        wait=st.integers(0, 9),
        feet=st.sampled_from([20, 40]),
    )
    def add_order(self, ends, size, wait, feet):
        self.made += 1
        name = f"O{self.made}"
        self.orders[name] = order(
            name, *ends, size, release=self.clock() + wait, size=feet, splittable=self.made % 3 > 0
        )

    @rule(number=picks, size=st.integers(0, 7))
    def edit_order(self, number, size):
        name = pick(self.orders, number)
        if size:
            self.orders[name] = self.orders[name] | {"containers": size}
        elif len(self.orders) > 1:
            del self.orders[name]

    @rule(number=picks, change=st.sampled_from(["depart", "capacity", "cost", "vanish"]), size=st.integers(0, 9))
    def edit_timetable(self, number, change, size):
        row = pick(TIMETABLE, number)
        if change == "vanish" and len(self.services) > 3:
            self.services.pop(row["id"], None)
        elif change == "depart" and "vehicle" not in row:
            self.services[row["id"]] = row | {"depart": max(0, row["depart"] + size - 4)}
        elif change in ("capacity", "cost"):
            self.services[row["id"]] = row | {change: size * (30 if change == "cost" else 1)}

    @rule(number=picks, whole=st.booleans(), at_once=st.booleans())
    def plan(self, number, whole, at_once):
        result = self.keep(
            freightloop.plan(
                self.files(None if whole else [pick(self.orders.values(), number)]), "deterministic", db=self.db
            )
        )
        if at_once and result.status != "infeasible":
            self.book_run(result)

    @rule(hours=st.integers(0, 6), drawn=some_events, at_once=st.booleans())
    def replan_the_case(self, hours, drawn, at_once):
        """What the daily command proposes can always be booked at once, and strands nobody that it serves."""
        now = self.clock() + hours
        result = self.keep(
            freightloop.replan(self.files(), self.events(drawn, now, self.orders, self.services), now, db=self.db)
        )
        if at_once:
            self.book_run(result)
            troubled = {row["id"] for row in self.status()["orders"] if row["state"] in ("stranded", "unserved")}
            assert troubled == {row.order for row in result.unserved}

    @precondition(lambda self: self.runs)
    @rule(number=picks, hours=st.integers(0, 6), drawn=some_events, at_once=st.booleans())
    def replan_a_run(self, number, hours, drawn, at_once):
        run, parent = pick(self.runs.items(), number)
        now = max(self.clock(), parent.case.settings.replan.now or 0) + hours
        events = self.events(
            drawn, now, [row.id for row in parent.case.orders], [row.id for row in parent.case.services]
        )
        self.keep(freightloop.replan(run, events, now, db=self.db))
        if at_once:
            self.book(0)

    @precondition(lambda self: self.runs)
    @rule(number=picks)
    def book(self, number):
        result = pick(self.runs.values(), number)
        before = self.status()
        try:
            if result.status != "infeasible":
                self.book_run(result)
        except BookingError:
            assert self.status() == before

    def book_run(self, result):
        freightloop.book(result.run, db=self.db)
        self.booked |= {row.id for row in (*result.case.orders, *result.case.held_orders)}

    @precondition(lambda self: self.runs)
    @rule(number=picks)
    def release(self, number):
        freightloop.release(pick(self.runs, number), db=self.db)

    @precondition(lambda self: self.runs)
    @rule(number=picks)
    def delete(self, number):
        run = pick(self.runs, number)
        with suppress(BookingError):
            freightloop.delete(run, db=self.db)
            del self.runs[run]
        assert (run in self.runs) == ((run,) in execute(self.db, "SELECT run_id FROM bookings"))

    @invariant()
    def no_order_is_booked_twice_or_dropped(self):
        orders = self.status()["orders"]
        assert max(Counter(row["id"] for row in orders).values(), default=1) == 1
        withdrawn = {name for (name,) in execute(self.db, "SELECT target FROM network_events WHERE event = 'withdraw'")}
        assert self.booked - withdrawn <= {row["id"] for row in orders}
        shipments = execute(self.db, 'SELECT DISTINCT "order", shipment, containers FROM network_legs')
        for row in orders:
            routed = sum(containers for name, _, containers in shipments if name == row["id"])
            assert routed == row["containers"] if row["arrival"] is not None else routed <= row["containers"]

    @invariant()
    def no_limit_is_exceeded_unreported(self):
        loads = """
            SELECT s.id, l."order", l.containers, o.size / 20.0, s.capacity, s.capacity_teu, s.status
            FROM network_legs l JOIN network_services s ON s.id = l.leg
            JOIN network_order_rows o ON o.id = l."order" AND o.stage <> 'published'"""
        status = self.status()
        stranded = {row["id"] for row in status["orders"] if row["state"] == "stranded"}
        slots = Counter()
        teu = Counter()
        for name, cargo, containers, size, capacity, capacity_teu, state in execute(self.db, loads):
            if cargo in stranded:
                assert any(f"order {cargo} " in problem for problem in status["problems"])
                continue
            slots[name] += containers
            teu[name] += containers * size
            assert state != "cancelled" and slots[name] <= capacity and teu[name] <= (capacity_teu or teu[name])
        by_run = """
            SELECT o.run_id, l.leg, sum(l.containers) FROM network_legs l JOIN network_orders o ON o.key = l."order"
            JOIN network_services s ON s.id = l.leg WHERE o.run_id IS NOT NULL GROUP BY 1, 2"""
        assert sorted(execute(self.db, "SELECT * FROM booked_slots")) == sorted(execute(self.db, by_run))

    @invariant()
    def no_departed_leg_changes_but_by_an_event(self):
        left = Counter()
        for *leg, containers in execute(
            self.db, 'SELECT "order", leg, depart, containers FROM network_legs WHERE stands'
        ):
            left[tuple(leg)] += containers
        events = execute(self.db, "SELECT event FROM network_events ORDER BY row_number")
        if not any(what in CORRECTING for (what,) in events[self.heard :]):
            assert not self.left - left
        assert all(depart < self.clock() for _, _, depart in left)
        self.left = left
        self.heard = len(events)


TestPlanners = Planners.TestCase
TestPlanners.settings = settings(
    max_examples=examples(12), stateful_step_count=16, phases=[Phase.generate]
)  # shrinking takes minutes
