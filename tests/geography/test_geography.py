import numpy as np
import pytest

from freightloop.model.distances import great_circle_km
from freightloop.model.geography import drivable, water_km
from freightloop.model.geography.atlas import outlines
from freightloop.model.geography.land import Land

PLACES = {
    "Aberdeen": (57.14, -2.08),
    "Algeciras": (36.13, -5.44),
    "Anchorage": (61.24, -149.89),
    "Athens": (37.94, 23.63),
    "Auckland": (-36.84, 174.78),
    "Barcelona": (41.35, 2.17),
    "Bergen": (60.39, 5.32),
    "Cancun": (21.16, -86.85),
    "Cape Town": (-33.91, 18.44),
    "Chicago": (41.88, -87.63),
    "Christchurch": (-43.53, 172.64),
    "Darwin": (-12.47, 130.85),
    "Dubai": (25.01, 55.06),
    "Dublin": (53.35, -6.2),
    "Felixstowe": (51.95, 1.32),
    "Gdansk": (54.4, 18.67),
    "Genoa": (44.4, 8.9),
    "Hamburg": (53.54, 9.97),
    "Helsinki": (60.16, 24.96),
    "Hong Kong": (22.33, 114.12),
    "Honolulu": (21.31, -157.87),
    "Houston": (29.73, -95.27),
    "Istanbul": (41.0, 28.95),
    "Jakarta": (-6.1, 106.88),
    "Lagos": (6.44, 3.37),
    "Lisbon": (38.7, -9.17),
    "Liverpool": (53.45, -3.02),
    "Los Angeles": (33.73, -118.26),
    "Manila": (14.6, 120.95),
    "Messina": (38.19, 15.56),
    "Miami": (25.77, -80.17),
    "Mombasa": (-4.06, 39.65),
    "Mumbai": (18.95, 72.95),
    "Naples": (40.84, 14.27),
    "New York": (40.67, -74.04),
    "Oslo": (59.9, 10.74),
    "Perth": (-32.05, 115.74),
    "Port Moresby": (-9.47, 147.15),
    "Recife": (-8.05, -34.87),
    "Reykjavik": (64.15, -21.93),
    "Rotterdam": (51.95, 4.05),
    "San Juan": (18.44, -66.1),
    "Santos": (-23.96, -46.3),
    "Sapporo": (43.06, 141.35),
    "Seattle": (47.58, -122.35),
    "Shanghai": (30.63, 122.06),
    "Singapore": (1.26, 103.83),
    "Stockholm": (59.34, 18.12),
    "Sydney": (-33.97, 151.22),
    "Tallinn": (59.45, 24.77),
    "Tangier": (35.89, -5.5),
    "Tokyo": (35.62, 139.78),
    "Toamasina": (-18.16, 49.42),
    "Valparaiso": (-33.03, -71.63),
    "Vienna": (48.21, 16.37),
    "Vladivostok": (43.11, 131.88),
}
ACROSS_AN_OCEAN = [
    "Rotterdam-New York",
    "Shanghai-Los Angeles",
    "Singapore-Sydney",
    "Lisbon-Recife",
    "Reykjavik-Oslo",
    "Cape Town-Mumbai",
    "Miami-Santos",
    "Miami-Cancun",
    "Miami-San Juan",
    "Vladivostok-Anchorage",
    "Tokyo-Seattle",
    "Sydney-Auckland",
    "Jakarta-Darwin",
    "Port Moresby-Sydney",
    "Hong Kong-Manila",
    "Mombasa-Mumbai",
    "Mombasa-Toamasina",
    "Lagos-Recife",
    "Singapore-Dubai",
    "Shanghai-Tokyo",
    "Los Angeles-Valparaiso",
]
BY_FERRY_OR_A_WAY_ROUND = [
    "Rotterdam-Felixstowe",
    "Dublin-Liverpool",
    "Hamburg-Stockholm",
    "Genoa-Barcelona",
    "Messina-Naples",
    "Helsinki-Tallinn",
    "Algeciras-Tangier",
    "Stockholm-Gdansk",
    "Barcelona-Naples",
    "Miami-Houston",
    "Auckland-Christchurch",
    "Tokyo-Sapporo",
    "Singapore-Hong Kong",
    "Rotterdam-Lagos",
    "Rotterdam-Oslo",
    "Bergen-Aberdeen",
    "Dublin-Lisbon",
    "Rotterdam-Helsinki",
]
OVER_LAND = [
    "Rotterdam-Shanghai",
    "Lisbon-Istanbul",
    "Rotterdam-Athens",
    "New York-Los Angeles",
    "Seattle-Anchorage",
    "Perth-Sydney",
    "Santos-Valparaiso",
    "Cape Town-Mombasa",
    "Lisbon-Vladivostok",
]


def ends(lane):
    return [PLACES[name] for name in lane.split("-")]


def can_drive(start, end):
    return drivable(*zip(start, end, strict=True))[0, 1]


@pytest.mark.parametrize("lane", ACROSS_AN_OCEAN)
def test_no_truck_crosses_an_ocean(lane):
    assert not can_drive(*ends(lane))


@pytest.mark.parametrize("lane", BY_FERRY_OR_A_WAY_ROUND)
def test_a_ferry_or_a_way_round_keeps_the_lane_and_its_water_is_measured(lane):
    start, end = ends(lane)
    assert can_drive(start, end)
    assert water_km(*start, *end) > 0.05 * great_circle_km(*start, *end)


@pytest.mark.parametrize("lane", OVER_LAND)
def test_long_lanes_over_land_stay(lane):
    assert can_drive(*ends(lane))


@pytest.mark.parametrize("island", ["Honolulu", "Reykjavik"])
def test_a_remote_island_reaches_only_itself(island):
    reached = drivable(*zip(*PLACES.values(), strict=True))[list(PLACES).index(island)]
    assert [name for name, yes in zip(PLACES, reached, strict=True) if yes] == [island]


def test_invented_places_in_the_sea_keep_their_short_lanes():
    assert drivable([0, 0, 1, 3, 5], [0, 1, 1, 4, 5]).all()
    assert can_drive((30, -40), (33, -44))
    assert can_drive((-40, 179.5), (-40, -175))
    assert not can_drive((30, -40), PLACES["Lisbon"])


def test_every_pair_in_the_area_of_generated_cases_is_drivable():
    lat, lon = np.meshgrid(np.arange(44, 54.1, 0.5), np.arange(3, 21.1, 0.5))
    assert drivable(lat.ravel(), lon.ravel()).all()


def test_unknown_coordinates_give_no_lane_and_no_figure():
    assert drivable([50, np.nan, 51], [8, 8, np.nan]).tolist() == [[True, False, False], [False] * 3, [False] * 3]
    assert not drivable([np.nan], [np.nan]).any()
    assert drivable([], []).shape == (0, 0)
    assert np.isnan(water_km([50, np.nan], 8, 51, 9)).tolist() == [False, True]
    assert water_km([], [], [], []).shape == (0,)


def test_the_answer_is_symmetric_and_does_not_depend_on_other_places():
    random = np.random.default_rng(1)
    lat = np.append(random.uniform(-90, 90, 300), [90, -90])
    lon = np.append(random.uniform(-180, 180, 300), [180, -180])
    whole = drivable(lat, lon)
    assert (whole == whole.T).all()
    assert (whole[:40, :40] == drivable(lat[:40], lon[:40])).all()


@pytest.mark.parametrize(
    ("start", "end", "km", "within"),
    [
        ((51.2, 1.2), (50.8, 1.8), 34, 10),  # the Strait of Dover
        (PLACES["Helsinki"], PLACES["Tallinn"], 75, 12),
        (PLACES["Rotterdam"], PLACES["Vienna"], 0, 10),
        (PLACES["Vienna"], PLACES["Vienna"], 0, 0),
        ((0, -30), (0, -20), 1112, 1),  # ten degrees of the equator
        ((30, 175), (30, -175), 963, 1),  # over the date line, at sea
        ((67.5, 175), (67.5, -178), 0, 0),  # and in Chukotka
        ((38, 51), (42, 51), 445, 1),  # four degrees of the Caspian Sea
    ],
)
def test_water_agrees_with_known_widths(start, end, km, within):
    assert water_km(*start, *end) == pytest.approx(km, abs=within)


def test_land_covers_29_percent_of_the_globe():
    random = np.random.default_rng(2)
    lat = np.degrees(np.arcsin(random.uniform(-1, 1, 100_000)))
    lon = random.uniform(-180, 180, lat.size)
    assert Land(outlines("coasts")).contains(lat, lon).mean() == pytest.approx(0.29, abs=0.01)
