"""TNTP networks as they are published."""

import pytest

from tests.files.helpers import problem, read

HEAD = "<NUMBER OF ZONES> 3\n<NUMBER OF NODES> 3\n<NUMBER OF LINKS> 2\n<END OF METADATA>\n"
LINKS = "1 2 10 7 1 ;\n2 3 20 8 2 ;\n"
TRIPS = "<TOTAL OD FLOW> 9\n<END OF METADATA>\nOrigin 1\n2 : 5; 3 : 4;\n"
READ = [("1-2", 10, 1, 7), ("2-3", 20, 2, 8)]


@pytest.fixture
def network(tmp_path):
    def write(net=HEAD + LINKS, **others):
        for part, text in ({"net": net, "trips": TRIPS} | others).items():
            if text is not None:
                (tmp_path / f"town_{part}.tntp").write_text(text, encoding="utf-8")
        return tmp_path / "town_net.tntp"

    return write


def links(case):
    return [(link.id, link.capacity, link.cost, link.pollution) for link in case.links]


@pytest.mark.parametrize(
    "files",
    [
        {},
        {"net": "\ufeff" + HEAD.lower() + LINKS.replace("1 2", "1.0 2.0").replace("\n", "\r\n")},
        {"net": LINKS},
        {"net": HEAD + "~ Init node Term node Free Flow Time (min) Length Capacity ;\n1 2 1 7 10;\n2 3 2 8 20;\n"},
        {"net": HEAD + "from to capacity length fftt b toll\n" + LINKS.replace(";", "0.0 0 ;")},
        {"trips": None, "Trips": "Origin 1  2:2 2:3\n3\t:\t4.0e0\n"},
    ],
)
def test_other_spellings_are_read_alike_and_without_a_word(network, files):
    case, warnings = read(network(**files))
    assert (links(case), [node.demand for node in case.nodes]) == (READ, [0, 5, 4])
    assert (warnings, case.provenance.unread, len(case.provenance.files)) == ("", (), 2)


@pytest.mark.parametrize("link", ["3 1 10 0 inf", "3 1 10 NaN 1", "3 1 10 1 1e10", "3 3 10 1 1"])
def test_a_link_that_cannot_be_driven_is_dropped_with_a_warning(network, link):
    case, warnings = read(network(HEAD.replace("LINKS> 2", "LINKS> 3") + LINKS + link))
    assert links(case) == READ and "are dropped (1)" in warnings and "in line 7" in warnings


def test_an_infinite_capacity_takes_all_trips(network):
    case, warnings = read(network(HEAD + LINKS.replace("20", "Inf")))
    assert case.links[1].capacity == 9 and "2-3 in line 6" in warnings


def test_all_that_is_not_read_is_named(network):
    net = "<TOLL FACTOR> 0.5\n<CITY> Town\n" + HEAD + LINKS.replace(";", "0.15 4 0 2 1 7 ;")
    case, warnings = read(network(net, trips=TRIPS + "Origin 2\n3 : 3;", node="Node X Y\n1 500000 4000000 ;"))
    assert set(case.provenance.unread) == {
        *("town_net.tntp <TOLL FACTOR>", "town_net.tntp <CITY>", "town_node.tntp"),
        *("links.b", "links.power", "links.toll", "links.link_type", "links.column 11"),
    }
    for said in ("<TOLL FACTOR>: is ignored", "column toll: is ignored", "b and power", "only the 9", "metadata say 9"):
        assert said in warnings


@pytest.mark.parametrize("nodes", ["Node X Y ;\n1 8 50 ;", "1 8 50;", "node lat lon\n1 50 8"])
def test_coordinates(network, nodes):
    first = read(network(node=nodes))[0].nodes[0]
    assert (first.lon, first.lat) == (8, 50)


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"net": HEAD + LINKS.replace("20", "-20")}, "row 6: a link needs"),
        ({"net": HEAD + LINKS.replace("20", "wide")}, "not 'wide'"),
        ({"net": HEAD + "1 2 10 ;"}, "it has 3 values"),
        ({"net": HEAD + LINKS.splitlines()[0]}, "holds 1 links, but its metadata say 2"),
        ({"trips": TRIPS.replace("4;", "inf;")}, "row 4: expected"),
    ],
)
def test_a_refusal_names_the_cause(network, files, said):
    assert said in problem(network(**files))
