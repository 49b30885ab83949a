"""The lists and buttons that a planner's day in the browser does not reach."""

import re
import time

import freightloop
from tests.operation.cases import order
from tests.server.support import serving


def page(server, path, **query):
    response = server.client.get(path, params=query)
    assert response.status_code == 200, response.text
    return response.text


def press(server, path):
    response = server.client.post(path, follow_redirects=True)
    assert response.status_code == 200, response.text
    return response.text


def test_orders_are_found_by_words_and_by_state(server):
    server.book_line("searched", orders=[order("paper-1"), order("paper-2", due=5), order("steel-1")])

    def found(**query):
        return set(re.findall(r">((?:paper|steel)-\d)<", page(server, "/desk/orders", network="searched", **query)))

    assert found() == found(state="booked") == {"paper-1", "paper-2", "steel-1"}
    assert found(q="PAPER") == {"paper-1", "paper-2"}
    assert (found(state="risk"), found(state="delivered")) == ({"paper-2"}, set())
    attention = page(server, "/desk/attention", network="searched")
    assert "paper-2" in attention and "steel-1" not in attention


def test_a_run_is_released_and_outlives_its_case(server):
    case = server.add_line("released")
    run = server.run(case=case, method="deterministic")
    press(server, f"/runs/{run}/book")
    assert f"Released run {run}: 10 slots" in press(server, f"/runs/{run}/release")
    assert [row.state for row in freightloop.status("released", db=server.db).orders] == ["unserved"]
    assert "The case is removed" in press(server, f"/cases/{case}/remove")
    assert f'href="/cases/{case}"' not in page(server, "/cases")
    assert f'href="/runs/{run}"' in page(server, "/runs")


def test_the_example_is_planned_and_booked_at_the_start(tmp_path):
    """As `make serve` does it."""
    with serving(tmp_path, "--example") as server:
        job = server.wait(1)
        assert job["state"] == "done", job
        deadline = time.monotonic() + 60
        while not server.api("GET", "/runs")[0]["booked"]:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        assert "Needs attention" in page(server, "/")
