"""Small cases for the planning tests: one worked by hand, and random ones."""

import random

from hypothesis import strategies as st

import freightloop


def tight_connection(settings=None, **tables):
    """A feeder that is 5 h late in a quarter of runs, a train that leaves 2 h after it is due, and a later one."""
    train = {"mode": "rail", "hours": 8, "capacity": 10, "cost": 100, "co2_kg": 100}
    own = {
        "terminals": [{"id": name, "lift_cost": 5, "transfer_hours": 1} for name in ("Port", "Hub", "Plant")],
        "services": [
            train | {"id": "feeder", "origin": "Port", "destination": "Hub", "depart": 0}
            | {"congested_hours": 13, "congested_prob": 0.25},
            train | {"id": "early", "origin": "Hub", "destination": "Plant", "depart": 10},
            train | {"id": "late", "origin": "Hub", "destination": "Plant", "depart": 20},
        ],
        "roads": [
            {"id": "last-mile", "origin": "Hub", "destination": "Plant", "hours": 5, "cost": 400, "co2_kg": 400},
            {"id": "direct", "origin": "Port", "destination": "Plant", "hours": 9, "cost": 800, "co2_kg": 800},
        ],
        "orders": [
            {"id": "A", "origin": "Port", "destination": "Plant", "containers": 4, "release": 0, "holding_cost": 2}
        ],
    }  # fmt: skip
    return freightloop.load(settings=settings, **own | tables)


def routes_of(result, order):
    shipments = next(row for row in result.to_dict()["orders"] if row["id"] == order)["shipments"]
    return {tuple(leg["id"] for leg in shipment["legs"]): shipment["containers"] for shipment in shipments}


def random_case(seed, windows=True, delays=False, settings=None):
    """Whole hours throughout, so that brute force can try every departure time."""
    draw, names = random.Random(seed), "ABCD"

    def delay(hours):
        late = {"congested_hours": hours + draw.randint(1, 6), "congested_prob": draw.choice([0.03, 0.04, 0.2])}
        return late if delays and draw.random() < 0.7 else {}

    services, windows_left = [], 2 if windows else 0
    for vehicle in range(draw.randint(3, 4)):
        stops, time = sorted(draw.sample(names, draw.randint(2, 3))), draw.randint(0, 9)
        for origin, destination in zip(stops, stops[1:], strict=False):  # noqa: RUF007
            hours, width = draw.randint(1, 4), draw.randint(1, 4) if windows_left and draw.random() < 0.5 else 0
            windows_left -= bool(width)
            services.append(
                {"id": f"s{len(services)}", "mode": "rail", "vehicle": f"v{vehicle}", "origin": origin}
                | {"destination": destination, "depart": time, "depart_latest": time + width, "hours": hours}
                | {
                    "capacity": draw.choice([1, 2, 2, 3, None]),
                    "cost": draw.randint(5, 30),
                    "co2_kg": draw.randint(0, 90),
                }
                | delay(hours)
            )
            time += hours + draw.randint(0, 2)
    pairs = [
        ("A", "D"),
        ("B", "D"),
        ("C", "D"),
        ("A", "C"),
        ("B", "C"),
        draw.choice([("A", "B"), ("C", "B"), ("A", "D")]),
    ]
    roads = [
        {"id": f"r{number}", "origin": a, "destination": b, "hours": (hours := draw.randint(1, 6))}
        | {"cost": draw.randint(25, 50) * abs(ord(b) - ord(a)), "co2_kg": draw.randint(50, 300)}
        | delay(hours)
        for number, (a, b) in enumerate(pairs)
    ]
    orders = [
        {"id": f"o{number}", "origin": draw.choice("AAB"), "destination": draw.choice("CDD")}
        | {
            "containers": draw.randint(1, 3),
            "release": (release := draw.randint(0, 4)),
            "due": release + draw.randint(4, 14),
        }
        | {"holding_cost": draw.randint(0, 3), "late_penalty": draw.randint(0, 15), "splittable": draw.random() < 0.7}
        for number in range(draw.randint(2, 3))
    ]
    terminals = [
        {"id": name, "lift_cost": draw.randint(0, 8), "lift_co2_kg": draw.randint(0, 9)}
        | {"lift_hours": draw.choice([0, 0, 0.5]), "transfer_hours": draw.randint(0, 1)}
        for name in names
    ]
    own = {
        "objective.weights": draw.choice([[1, 1, 1], [1, 1, 1], [1, 0, 0], [1, 3, 2], [0, 1, 0]]),
        "simulation.runs": 20,
    }
    return freightloop.load(
        settings=own | (settings or {}), terminals=terminals, services=services, roads=roads, orders=orders
    )


seeds = st.integers(0, 10**6)
