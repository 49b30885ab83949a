import zipfile

import pytest

import freightloop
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
        ((), {"frequencies": FEED["frequencies"].replace("3600", "-5")}, "must be at least 0"),
        ((), {"agency": "agency_timezone\nEurope/Berlin\nEurope/London\n"}, "one time zone"),
        ((), {"stops": FEED["stops"] + "B,,53,9,\n"}, "duplicate stop_id 'B'"),
        ((), {"stops": FEED["stops"].replace("B,,51,8", "B,,,")}, "'B' needs stop_lat"),
        ((), {"routes": "route_id\nr\nf\n"}, "'route_type' is missing"),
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


def imported(gtfs, tmp_path, *options, **files):
    """The case, and all that the import said."""
    outcome = gtfs(*options, "--json", **files)
    answer = document(outcome)
    said = [*answer["warnings"], *answer["unread_columns"]]
    kept = (tmp_path / "case/case.toml").read_text(encoding="utf-8")
    assert all(text in outcome.stderr and text in kept for text in said)
    return freightloop.load(tmp_path / "case"), "\n".join(said)


def with_trip(calls, route="r", service="week"):
    return {"trips": FEED["trips"] + f"{route},{service},extra\n", "stop_times": FEED["stop_times"] + calls}


SOUND_CALLS = "extra,8:00:00,8:00:00,A,1,\nextra,9:00:00,9:00:00,B,2,\n"


@pytest.mark.parametrize(
    ("files", "said"),
    [
        *(({name: FEED[name] + FEED[name].splitlines()[-1]}, f"{name}.txt: rows that repeat") for name in [*FEED][1:]),
        ({"calendar_dates": FEED["calendar_dates"] + "week,20260325,1\n"}, "taken as removed (1): week on 2026-03-25"),
        ({"calendar": FEED["calendar"] + "week,1,,,,,,,20260301,20260323\n"}, "several rows"),
        ({"frequencies": FEED["frequencies"] + "ferry,07:00:00,08:00:00,3600\n"}, "exact_times=0"),
        ({"frequencies": FEED["frequencies"] + "ferry,09:00:00,12:00:00,0\n"}, "runs on demand"),
        ({"frequencies": FEED["frequencies"] + "ferry,23:00:00,01:00:00,600\n"}, "end_time is not after"),
        ({"agency": "agency_id,agency_timezone\na,Europe/Berlin\nb,Europe/Paris\nc,\n"}, "agency.agency_id"),
        ({"stop_times": FEED["stop_times"] + SOUND_CALLS}, "not in trips.txt are left out (1): extra"),
        (with_trip(SOUND_CALLS, service="never"), "in no calendar are left out (1): extra"),
        (with_trip(SOUND_CALLS, route="gone"), "'gone' is not in routes.txt"),
        (with_trip(SOUND_CALLS.replace(",B,", ",Q,")), "row 9, column stop_id: 'Q' is not in stops.txt"),
        (with_trip(SOUND_CALLS.replace("9:00", "1:00")), "goes back in time"),
        (with_trip(SOUND_CALLS.replace("9:00:00", "soon")), "faulty trips are left out (1): extra"),
        (with_trip(SOUND_CALLS.replace("B,2", "B,1")), "duplicate"),
        (with_trip("extra,,,,1,\nextra,,,,2,\n"), "on-demand trips (GTFS-Flex) are left out"),
        ({"transfers": "from_stop_id,to_stop_id,transfer_type\nA,B,3\n"}, "transfers.txt is not read, so"),
        ({"trips": "route_id,service_id,trip_id,block_id,trip_ids\nr,week,night,b,1\nf,once,ferry,,\n"}, "block_id"),
        ({}, "passed through where a trip has no time for them (1): Z"),
    ],
)
def test_what_real_feeds_hold_is_told_of_and_the_rest_imported(gtfs, tmp_path, files, said):
    case, remarks = imported(gtfs, tmp_path, "--start", "2026-03-23", **files)
    assert said in remarks
    assert [service.depart for service in case.services] == [22, 26, 94, 98, 149, 150]


def test_a_feed_that_loses_nothing_gets_no_warning(gtfs, tmp_path):
    files = {
        "agency": "agency_timezone\nEurope/Berlin\n",
        "stops": "stop_id,stop_lat,stop_lon,stop_desc\nA,50,8,\nB,51,8,\n",
        "trips": "route_id,service_id,trip_id\nr,week,extra\n",
        "stop_times": CALLS + SOUND_CALLS.replace(",\n", ",-1\n"),
        "frequencies": "trip_id,start_time,end_time,headway_secs,exact_times\nextra,06:00:00,07:00:00,3600,1\n",
        "transfers": "from_stop_id,to_stop_id,transfer_type\n",
    }
    assert imported(gtfs, tmp_path, "--cost", 1, **files)[1] == ""


def test_bans_at_the_ends_are_kept_and_others_told_of(gtfs, tmp_path):
    calls = (
        "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type\n"
        "night,7:00:00,7:00:00,Z,1,1,0\nnight,8:00:00,8:00:00,A,2,0,1\nnight,9:00:00,9:00:00,B,3,1,0\n"
        "night,10:00:00,10:00:00,007,4,0,2\nnight,11:00:00,11:00:00,Z,5,0,1\n"
    )
    case, remarks = imported(gtfs, tmp_path, "--days", 1, stop_times=calls)
    assert [(service.origin, service.destination) for service in case.services] == [("A", "B"), ("B", "007")]
    assert "pickup_type=1 forbids it (1): night at B" in remarks
    assert "on request" in remarks and "drop_off_type=1" not in remarks


@pytest.mark.parametrize(("route_type", "lanes"), [(3, [("A", "B", 3.5), ("A", "007", 7), ("B", "007", 3)]), (2, [])])
def test_a_trip_that_is_always_on_demand_is_a_lane_if_it_goes_by_road(gtfs, tmp_path, route_type, lanes):
    files = {
        "routes": f"route_id,route_type\nr,{route_type}\nf,4\n",
        "frequencies": FEED["frequencies"] + "night,00:00:00,23:59:59,0\n",
        "calendar": FEED["calendar"].replace("1,0,1,0,0,0,0", "1,1,1,1,1,1,1"),
    }
    case, remarks = imported(gtfs, tmp_path, "--start", "2026-03-28", **files)
    assert [(lane.origin, lane.destination, lane.hours) for lane in case.roads] == lanes
    assert len(case.services) == 2 and "headway_secs 0" in remarks


def test_days_past_the_feeds_end_and_trips_outside_the_days_are_told_of(gtfs, tmp_path):
    _, remarks = imported(gtfs, tmp_path, "--start", "2026-12-28")
    assert "the feed ends on 2026-12-31" in remarks and "see --start and --days (1): ferry" in remarks


def test_an_unzipped_feed_is_found_below_its_folder(cli, tmp_path):
    (tmp_path / "feed/inner").mkdir(parents=True)
    for name, text in FEED.items():
        (tmp_path / f"feed/inner/{name.title()}.TXT").write_text(text)
    assert document(cli("import", "gtfs", "feed", "--out", "case", "--json"))["tables"]["services"] == 6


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
