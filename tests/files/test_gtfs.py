import zipfile

import pytest

from freightloop.files import limits
from tests.files.helpers import quiet
from tests.support import document, shared

CALLS = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled\n"
FEED = {
    "agency": "agency_name,agency_timezone\nLines,Europe/Berlin\n",
    "stops": "stop_id,stop_name,stop_lat,stop_lon,parent_station\n"
    "A,Aport,50,8,\nA1,Track 1,50,8,A\nB,,51,8,\n007,,52,8,\nZ,,0,0,\n",
    "routes": "route_id,route_type\nr,2\nf,1000\n",
    "trips": "route_id,service_id,trip_id\nr,week,night\nf,once,ferry\n",
    "stop_times": CALLS
    + "night,25:30:00,26:00:00,B,20,120000\nnight,22:00:00, 22:00:00, A1,3,0\nnight,29:00:00,29:00:00,007,21,250000\n"
    "ferry,8:00:00,8:00:00,B,1,\nferry,,,Z,2,\nferry,9:30:00,9:30:00,A,3,\n",
    "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
    "week,1,0,1,0,0,0,0,20260323,20261231\n",
    "calendar_dates": "service_id,date,exception_type\nweek,20260325,2\nweek,20260326,1\nonce,20260329,1\n",
    "frequencies": "trip_id,start_time,end_time,headway_secs\nferry,06:00:00,08:00:00,3600\n",
}


@pytest.fixture
def gtfs(cli, tmp_path):
    def run(*options, **files):
        with zipfile.ZipFile(tmp_path / "feed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in (FEED | files).items():
                if text is not None:
                    archive.writestr(f"export/{name}.txt", text)
        return cli("import", "gtfs", "feed.zip", "--out", "case", *options)

    return run


def test_a_feed_becomes_a_case(gtfs, tmp_path):
    options = (
        "--cost",
        "train=10",
        "--cost-per-km",
        "rail=0.5",
        "--cost",
        "sea=7",
        "--capacity",
        "80",
        "--capacity",
        "sea=9",
    )
    assert document(gtfs(*options, "--json"))["start"] == "2026-03-23"
    case = quiet(tmp_path / "case")
    assert [(t.id, t.name, t.lat) for t in case.terminals] == [("A", "Aport", 50), ("B", None, 51), ("007", None, 52)]
    assert [(s.id, s.origin, s.depart, s.hours, s.km, s.cost, s.capacity, s.vehicle) for s in case.services] == [
        ("night@2026-03-23/1", "A", 22, 3.5, 120, 70, 80, "night@2026-03-23"),
        ("night@2026-03-23/2", "B", 26, 3, 130, 75, 80, "night@2026-03-23"),
        ("night@2026-03-26/1", "A", 94, 3.5, 120, 70, 80, "night@2026-03-26"),
        ("night@2026-03-26/2", "B", 98, 3, 130, 75, 80, "night@2026-03-26"),
        # The clocks went forward that night. A degree of latitude is 111.195 km.
        ("ferry@2026-03-29T06:00", "B", 149, 1.5, 133.43, 7, 9, None),
        ("ferry@2026-03-29T07:00", "B", 150, 1.5, 133.43, 7, 9, None),
    ]


def test_an_imported_feed_plans_at_once(gtfs, cli):
    gtfs()
    result = document(cli("plan", "case", "--method", "deterministic", "--set", "road.use=recourse", "--json"))
    (first_leg,) = result["orders"][0]["shipments"][0]["legs"]
    assert (first_leg["id"], first_leg["depart_at"]) == ("night@2026-03-23/1", "2026-03-23T22:00:00+01:00")


def test_a_trip_under_way_at_the_start_keeps_its_later_legs(gtfs, tmp_path):
    outcome = gtfs("--start", "2026-03-24", "--days", "1", "--mode", "barge")
    assert "barge costs an illustrative" in outcome.stderr
    assert [(s.id, s.mode, s.depart) for s in quiet(tmp_path / "case").services] == [("night@2026-03-23/2", "barge", 2)]


def test_a_leg_within_one_minute_and_an_unknown_route_type(gtfs, tmp_path):
    calls = CALLS + "night,8:00:00,8:00:00,A,1,\nnight,8:00:00,8:00:00,B,2,\nnight,9:00:00,9:00:00,007,3,\n"
    assert (
        "type 1300 are left out"
        in gtfs("--days", "1", stop_times=calls, routes="route_id,route_type\nr,2\nf,1300\n").stderr
    )
    assert [round(s.hours * 3600) for s in quiet(tmp_path / "case").services] == [1, 3599]


@pytest.mark.parametrize(
    ("options", "files", "said"),
    [
        ((), {"stops": None}, "lacks stops.txt"),
        (
            (),
            {"stop_times": FEED["stop_times"].replace(",B,20", ",Q,20")},
            "row 2, column stop_id: 'Q' is not in stops.txt",
        ),
        ((), {"stop_times": FEED["stop_times"].replace("29:00", "05:00")}, "goes back in time"),
        ((), {"calendar": FEED["calendar"].replace("20261231", "20261331")}, "row 2, column end_date"),
        ((), {"agency": "agency_timezone\nMars/Base\n"}, "unknown time zone"),
        ((), {"frequencies": FEED["frequencies"].replace("3600", "0")}, "must be above 0"),
        (
            (),
            {"frequencies": FEED["frequencies"].replace("08:00:00,3600", "900:00:00,1")},
            "more than 500,000 departures",
        ),
        (("--start", "2030-01-01"), {}, "its first day is 2026-03-23"),
        (("--cost", "tram=1"), {}, "--cost: unknown mode 'tram'"),
        (("--capacity", "rail=-1"), {}, "--capacity: -1 must be at least 0"),
    ],
)
def test_a_faulty_feed_is_refused_and_nothing_written(gtfs, tmp_path, options, files, said):
    outcome = gtfs(*options, **files)
    assert outcome.exit_code == 2 and said in outcome.stderr
    assert not (tmp_path / "case").exists()


def test_archives_past_the_limit_or_broken(gtfs, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 1_000_000)
    assert "unpacks to 2 MB" in gtfs(stop_times=CALLS + "\n" * 2_000_000).stderr
    (tmp_path / "feed.zip").write_text("not a zip")
    assert "not a zip archive" in cli("import", "gtfs", "feed.zip", "--out", "case").stderr


def test_an_import_overwrites_nothing(gtfs):
    assert gtfs().exit_code == 0
    assert "already exists" in gtfs().stderr


@pytest.mark.parametrize(
    ("name", "trips", "hours"), [("Rails", 2546, 11 + 21 / 60 + 52 / 3600), ("Ships", 218, 10 + 47 / 60 + 37 / 3600)]
)
def test_the_published_feeds(cli, tmp_path, name, trips, hours):
    assert cli("import", "gtfs", shared(f"data/gtfs/Core_{name}.zip"), "--out", "case", "--days", "1").exit_code == 0
    case = quiet(tmp_path / "case")
    assert (len(case.services), case.services[0].hours) == (trips, pytest.approx(hours))
