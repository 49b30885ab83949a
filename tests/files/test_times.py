from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from freightloop.files.dates import date_order_shown, read_date
from freightloop.files.numbers import AmbiguousError
from freightloop.files.times import read_hours, read_time
from freightloop.model.clock import to_datetime
from freightloop.model.settings import Settings
from tests.files.helpers import DATED, orders_with, problem, quiet, write

BERLIN = Settings(start="2026-03-28", timezone="Europe/Berlin")
minutes = st.datetimes(datetime(2000, 1, 1), datetime(2068, 1, 1)).map(lambda d: d.replace(second=0, microsecond=0))
PLAIN = ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.000", "%Y/%m/%d %H:%M", "%d %b %Y %H:%M", "%a, %d-%b-%y %H:%M"]
LOCAL = [("dmy", "%d/%m/%Y %H:%M"), ("dmy", "%d.%m.%y %H.%M"), ("mdy", "%m/%d/%Y %I:%M %p"), ("dmy", "%d-%m-%Y %H:%M")]


@given(minutes, st.sampled_from([*PLAIN, "%B %d, %Y %I:%M %p"]))
def test_dates_with_one_reading(moment, form):
    assert read_date(moment.strftime(form), None) == moment


@given(st.lists(minutes, min_size=1, max_size=3), st.sampled_from(LOCAL))
def test_day_and_month_are_never_guessed(moments, local):
    order, form = local
    texts = [moment.strftime(form) for moment in moments]
    assert [read_date(text, order) for text in texts] == moments
    shown = date_order_shown(texts)
    assert shown == (order if any(moment.day > 12 for moment in moments) else None)
    for text, moment in zip(texts, moments, strict=True):
        if shown or moment.day == moment.month:
            assert read_date(text, shown) == moment
        else:
            with pytest.raises(AmbiguousError, match="date_order"):
                read_date(text, shown)


@given(st.integers(0, 400 * 24 * 60), st.sampled_from(["Europe/Berlin", "America/New_York", "Australia/Lord_Howe"]))
def test_hours_are_elapsed_time_in_any_zone(elapsed, zone):
    settings = Settings(start="2026-01-01", timezone=zone)
    moment = datetime.fromtimestamp(datetime(2026, 1, 1, tzinfo=ZoneInfo(zone)).timestamp() + 60 * elapsed, UTC)
    assert read_time(moment.isoformat(), settings) == elapsed / 60
    assert to_datetime(elapsed / 60, settings).timestamp() == moment.timestamp()
    try:
        assert read_time(f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}", settings) == elapsed / 60
    except ValueError as error:
        assert "comes twice" in str(error)


@given(st.integers(0, 500), st.integers(0, 59))
def test_durations(h, m):
    spellings = [f"{h}:{m:02}", f"{h}:{m:02}:00", f"{h}h{m:02}", f"{h} h {m} min", f"{60 * h + m} min", f"PT{h}H{m}M"]
    span = timedelta(hours=h, minutes=m)
    assert [read_hours(raw, BERLIN) for raw in (*spellings, span, str(span))] == pytest.approx([h + m / 60] * 8)


@given(st.text("0123456789:-./ T+Zhpm", max_size=22) | st.text(max_size=8))
def test_any_text_is_a_time_or_a_value_error(text):
    try:
        assert abs(read_time(text, BERLIN)) <= 1e9
    except ValueError as error:
        assert str(error)


@pytest.mark.parametrize(
    ("raw", "hours"),
    [
        ("2026-03-29 12:00", 35),  # the night had 23 hours
        ("2026-03-29T12:00Z", 37),
        ("29.03.2026 12:00 CEST", 35),
        ("2026-03-29 12:00 Europe/London", 36),
        ("29. März 2026", 24),
        ("2026-03-28 24:00", 24),
        ("2026-10-25T02:30+01:00", 211 * 24 + 2.5),
        (date(2026, 3, 30), 47),
        (time(6, 30), 6.5),
        ("36:15", 36.25),
        ("2,5", 2.5),
        (np.int64(3), 3),
        (np.datetime64("2026-03-28T06:00"), 6),
    ],
)
def test_times(raw, hours):
    assert read_time(raw, BERLIN) == hours


@pytest.mark.parametrize(
    ("raw", "settings", "said"),
    [
        ("2026-03-29 02:30", BERLIN, "does not exist in Europe/Berlin"),
        ("2026-10-25 02:30", BERLIN, r"02:30:00\+02:00 or .*02:30:00\+01:00"),
        ("2026-02-30", BERLIN, "not a date"),
        ("2026-03-29 25:00", BERLIN, "no such time of day"),
        ("2026-03-29 12:00 IST", BERLIN, "not a known time zone"),
        ("46110.5", BERLIN, "date stored as a number"),
        ("20260329", BERLIN, "date stored as a number"),
        ("1:75", BERLIN, "not a time"),
        ("2026-03-29", Settings(), "start = 2026-03-29"),
        ("2026-03-29T12:00Z", Settings(start="2026-03-28"), "set timezone"),
        ("18:30", Settings(start="2026-03-28T06:00"), "time of day"),
    ],
)
def test_doubtful_times_name_their_remedy(raw, settings, said):
    with pytest.raises(ValueError, match=said):
        read_time(raw, settings)


def test_the_zone_of_a_start_survives_storing():
    settings = Settings(start=datetime(2026, 3, 28, tzinfo=ZoneInfo("Europe/Berlin")))
    stored = Settings.model_validate(settings.model_dump(mode="json"))
    assert stored == settings
    assert to_datetime(35, stored).isoformat() == "2026-03-29T12:00:00+02:00"


def test_a_table_shows_its_date_order_or_is_asked_for_it(tmp_path):
    case = quiet(write(tmp_path, DATED, orders=orders_with("due", "04/05/2026", "24/03/2026")))
    assert [order.due for order in case.orders] == [42 * 24 - 1, 24]
    assert "input.date_order" in problem(write(tmp_path, DATED, orders=orders_with("due", "04/05/2026", "04/06/2026")))
    assert quiet(tmp_path, {"input.date_order": "mdy"}).orders[0].due == 13 * 24 - 1
    write(tmp_path, DATED, orders=orders_with("due", "04/05/2026", "24/03/2026"))
    assert "row 3" in problem(tmp_path, {"input.date_order": "mdy"})


def test_dotted_dates_say_nothing_about_decimals(tmp_path):
    write(tmp_path, DATED, orders=orders_with("due,late_penalty", "24.03.2026;1.200", separator=";"))
    assert "input.decimal" in problem(tmp_path)


def test_a_date_before_the_start(tmp_path):
    assert "before the case's start" in problem(write(tmp_path, DATED, orders=orders_with("due", "2026-03-01")))


def test_a_date_beside_its_time_is_one_time(tmp_path):
    orders = orders_with("Due time,Due date", "08:30,24.03.2026", ",25.03.2026", ",")
    assert [order.due for order in quiet(write(tmp_path, DATED, orders=orders)).orders] == [32.5, 48, None]
    order = {"id": "O", "from": "A", "to": "C", "TEU": 1, "ready date": datetime(2026, 3, 24), "ready time": time(6)}
    assert quiet(tmp_path, orders=[order]).orders[0].release == 30
    assert "no date" in problem(tmp_path, orders=[order | {"ready date": None}])


def test_a_date_in_a_column_of_its_own_is_not_dropped(tmp_path):
    orders = "id,origin,destination,containers,date,release\nO1,A,C,5,2026-03-25,08:00\n"
    assert "date and time in one cell" in problem(write(tmp_path, DATED, orders=orders))


@pytest.mark.parametrize(("zone", "hours"), [("GMT+2", 2), ("UTC-03:30", -3.5), ("utc+0545", 5.75)])
def test_an_offset_after_the_name_of_a_zone(zone, hours):
    assert read_date(f"28 Mar 2026 12:00 {zone}", None).utcoffset() == timedelta(hours=hours)
