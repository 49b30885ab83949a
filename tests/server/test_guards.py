"""Each guard refusing, on the tests' own server."""

import re

import pytest

from freightloop.server import http_api, limits
from freightloop.server.access import Access
from freightloop.server.app import PAGES
from tests.campaign.fixtures import TABLES
from tests.server.support import ENDLESS
from tests.server.test_api import as_files, zipped

ROUTES = [
    (method, re.sub(r"\{[^}]+\}", "1", route.path))
    for module in (http_api, *PAGES)
    for route in module.router.routes
    for method in route.methods
]


def signed_in(server, **headers):
    response = server.anonymous.get("/", params={"token": server.token}, headers=headers)
    server.anonymous.cookies.clear()
    return response


def cookie_of(server):
    return signed_in(server).headers["set-cookie"].partition(";")[0]


def test_every_route_needs_the_token(server):
    name, _, value = cookie_of(server).partition("=")
    wrong = [
        {},
        {"Authorization": f"Bearer {server.token[:-1]}"},
        {"Authorization": f"Basic {server.token}"},
        {"Authorization": "Bearer é".encode()},
        {"Cookie": f"{name}={value[:-1]}"},
    ]
    assert len(ROUTES) > 40
    for method, path in [*ROUTES, ("GET", "/api/v1/openapi.json"), ("GET", "/static/desk.js"), ("PUT", "/nowhere")]:
        for headers in wrong:
            assert server.anonymous.request(method, path, headers=headers).status_code == 401, (method, path)
    assert server.anonymous.get("/api/v1/runs", params={"token": server.token}).status_code == 401
    refused = server.anonymous.get("/", params={"token": "wrong"})
    assert refused.status_code == 401 and "set-cookie" not in refused.headers


def test_the_first_address_sets_a_cookie_that_scripts_and_other_sites_cannot_use(server):
    response = signed_in(server)
    cookie = response.headers["set-cookie"]
    assert (response.status_code, response.headers["location"]) == (303, "/")
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and server.token not in cookie
    assert "Secure" in signed_in(server, **{"X-Forwarded-Proto": "https"}).headers["set-cookie"]
    assert server.anonymous.get("/api/v1/runs", headers={"Cookie": cookie_of(server)}).status_code == 200


def test_only_its_own_names_reach_it(server):
    def status(host):
        return server.client.get("/api/v1/runs", headers={"Host": host}).status_code

    assert {status(host) for host in ("localhost:8000", "127.0.0.1", "[::1]:1", "Desk.Example.org")} == {200}
    others = ("other.example", "localhost.other.example", "localhost@other.example", "192.0.2.1", "localhost:x", "")
    assert {status(host) for host in others} == {400}
    assert signed_in(server, Host="other.example").status_code == 400
    on_all_addresses = Access("token", any_address=True)
    assert on_all_addresses.knows_host("192.0.2.1:8000") and not on_all_addresses.knows_host("other.example")


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_another_site_cannot_act_with_the_cookie(server, headers):
    cookie = {"Cookie": cookie_of(server)}
    for path in ("/examples/fleet", "/api/v1/jobs"):
        assert server.anonymous.post(path, headers=cookie | headers).status_code == 403
    assert server.anonymous.post("/examples/fleet", headers=cookie | {"Origin": server.site}).status_code == 303


def test_every_answer_has_the_policy(server):
    for response in (server.anonymous.get("/"), *map(server.client.get, ("/cases", "/nowhere", "/api/v1/runs"))):
        policy = response.headers["content-security-policy"]
        assert "default-src 'none'; script-src 'self';" in policy and "frame-ancestors 'none'" in policy
        assert response.headers["x-content-type-options"] == "nosniff"
        assert "access-control-allow-origin" not in response.headers


def test_no_request_names_a_path_a_database_or_a_scheduler(server, tmp_path):
    for name, text in TABLES.items():
        (tmp_path / name).write_text(text)
    case = server.add_line("paths")
    replan = {"type": "replan", "case": case, "now": 1}
    campaign = {"type": "campaign", "case": case}
    for body in [
        {"case": str(tmp_path)},
        {"case": case, "db": str(tmp_path / "other.db")},
        replan | {"events": str(tmp_path / "orders.csv")},
        replan | {"orders": str(tmp_path / "orders.csv")},
        replan | {"services": str(tmp_path / "services.csv")},
        campaign | {"campaign": {}, "scheduler": "tcp://127.0.0.1:1"},
        campaign | {"campaign": {"case": str(tmp_path)}},
        campaign | {"campaign": f"case = '{tmp_path}'"},
        campaign | {"campaign": {"scheduler": "tcp://127.0.0.1:1"}},
    ]:
        server.api("POST", "/jobs", 422, json=body)
    for body in [{"example": str(tmp_path)}, {"example": ".."}, {"tables": {"orders": str(tmp_path / "orders.csv")}}]:
        server.api("POST", "/cases", 422, json=body)
    server.api("POST", "/cases", 422, json={"tables": {str(tmp_path / "written"): [{"id": 1}]}})
    for outside in ("../written.csv", str(tmp_path / "written.csv"), "..\\written.csv"):
        archive = as_files({"case.zip": zipped(TABLES | {outside: "x"})})
        assert "outside the archive" in server.api("POST", "/cases", 422, files=archive)["error"]
    server.api("POST", "/cases", 201, files=as_files(TABLES | {str(tmp_path / "written.csv"): "x"}))
    assert server.client.get("/static/..%2Fapp.py").status_code == 404
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(TABLES)


def test_uploads_archives_and_campaigns_have_limits(server):
    too_much = b" " * (limits.REQUEST_BYTES + 1)
    server.api("POST", "/jobs", 413, content=too_much)
    server.api("POST", "/jobs", 413, content=iter([too_much]))  # without a stated length
    server.api("POST", "/cases", 413, files=as_files({"orders.csv": bytes(limits.UPLOAD_BYTES)}))
    many = {f"{number}.csv": "" for number in range(limits.FILES + 1)}
    server.api("POST", "/cases", 400, files=as_files(many))
    for archive, words in [
        (zipped(many), "more than the limit of 100"),
        (zipped({"orders.csv": bytes(200_000_001)}), "unpacks to"),
        (zipped({"a/case.toml": "", "b/case.toml": ""}), "one case at a time"),
        (b"no archive", "damaged"),
    ]:
        assert words in server.api("POST", "/cases", 422, files=as_files({"case.zip": archive}))["error"]
    campaign = {"type": "campaign", "case": server.add_line("many"), "campaign": {"seeds": list(range(1001))}}
    assert "the server takes 1,000" in server.api("POST", "/jobs", 422, json=campaign)["error"]


def test_the_queue_has_a_limit(server):
    case = server.add_line("queue")
    jobs = [server.start(case=case, settings=ENDLESS) for _ in range(2 + limits.QUEUED_JOBS)]
    server.api("POST", "/jobs", 429, json={"case": case})
    for job in reversed(jobs):
        server.api("DELETE", f"/jobs/{job}", params={"drop": True})
    assert {(job["state"], job["run"]) for job in map(server.wait, jobs)} == {("stopped", None)}
