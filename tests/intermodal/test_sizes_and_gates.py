"""Container sizes, and gate hours against stepping through the minutes of the calendar."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from freightloop.model.intermodal.gates import build_gates, closing_times, opening_periods
from freightloop.model.intermodal.rules import gate_opens
from freightloop.model.intermodal.sizes import feet, names_a_reefer
from freightloop.model.settings import Settings

MINUTES_IN_DAY = 24 * 60
# Each text, and its periods as the days, the opening minute and the closing minute.
GATES = {
    "Mon-Fri 06:00-22:00; Sat 06:00-12:00": [(range(5), 360, 1320), ([5], 360, 720)],
    "daily 22:00-05:30": [(range(7), 1320, MINUTES_IN_DAY + 330)],
    "Sun 02:30-04:00": [([6], 150, 240)],
    "Sat-Sun 01:00-02:30": [([5, 6], 60, 150)],
    "Mon, Wed 7-12, 13-17": [([0, 2], 420, 720), ([0, 2], 780, 1020)],
}
STARTS = [
    ("2026-03-26T07:30", "Europe/Berlin"),
    ("2026-10-22T00:00", "Europe/Berlin"),
    ("2026-10-01T18:00", "Australia/Lord_Howe"),  # its clocks change by half an hour
    ("2026-06-03T00:00", "UTC"),
]


@pytest.mark.parametrize(
    ("text", "length", "is_reefer"),
    [
        ("20", 20, False),
        ("40.0", 40, False),
        ("45 ft", 45, False),
        ("20'DV", 20, False),
        ("40HC", 40, False),
        ("45HC", 45, False),
        ("HC40", 40, False),
        ("22G1", 20, False),
        ("45G1", 40, False),
        ("L5G1", 45, False),
        ("42GP", 40, False),
        ("45R1", 40, True),
        ("40RF", 40, True),
        ("40' HC reefer", 40, True),
        ("40FR", 40, False),
    ],
)
def test_sizes(text, length, is_reefer):
    assert (feet(text), names_a_reefer(text)) == (length, is_reefer)


@pytest.mark.parametrize("text", ["53", "2", "XL", "400", "2x40"])
def test_other_sizes_are_refused(text):
    with pytest.raises(ValueError, match="20, 30, 40 or 45"):
        feet(text)


@pytest.mark.parametrize("text", ["Mon-Fri", "by appointment", "Mon 06:00-25:00", "closed"])
def test_other_hours_are_refused(text):
    with pytest.raises(ValueError, match=r"Mon-Fri 06:00|time of day"):
        opening_periods(text)


def is_open(periods, local):
    minute = 60 * local.hour + local.minute
    return any(
        (local.weekday() - back) % 7 in days and opens <= minute + back * MINUTES_IN_DAY <= closes
        for days, opens, closes in periods
        for back in (0, 1)
    )


@pytest.mark.parametrize("text", GATES)
@pytest.mark.parametrize(("start", "zone"), STARTS)
def test_a_gate_opens_when_the_local_clock_says(text, start, zone):
    gates = build_gates([text], Settings(start=start, timezone=zone), 0, 200)
    zero = datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    clock = [(zero + timedelta(minutes=minute)).astimezone(ZoneInfo(zone)) for minute in range(14 * MINUTES_IN_DAY)]
    open_at = [is_open(GATES[text], local) for local in clock]
    days = 5 * MINUTES_IN_DAY
    for minute in (*range(0, days, 30), *random.Random(1).sample(range(days), 50)):
        assert 60 * gate_opens(gates, 0, minute / 60) == pytest.approx(open_at.index(True, minute), abs=1e-3)
    last_open = [minute for minute in range(days) if open_at[minute] and not open_at[minute + 1]]
    # A gate that the clocks jump past is open to the end of its last minute.
    assert [60 * time for time in closing_times(gates, 0, 0, days / 60)] == pytest.approx(last_open, abs=1.001)


def test_without_a_start_hour_0_is_monday():
    gates = build_gates(["Tue 06:00-22:00", None], Settings(), 0, 400)
    assert [gate_opens(gates, 0, time) for time in (0, 46, 46.5)] == [30, 46, 198]
    assert gate_opens(gates, 1, 3) == 3
