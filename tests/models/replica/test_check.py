import pytest

from jaxplace import InputError, Network, ReplicaProblem
from jaxplace.files.problem import from_document
from jaxplace.models.replica.check import check
from jaxplace.models.result import Answer
from tests.models.replica.cases import TYPES, network

LINKS = network(("a", "b", 1, 9), ("a", "b", 3, 2), ("b", "c", 1, 1))
FLOW = {"client": "c", "site": "a", "load": 5, "request_path": ["c", "b", "a"], "reply_path": ["a", "b", "c"]}


def problem(links=LINKS, **keys):
    keys = {"demand": {"c": 5}, "max_round_trip": 6, "reply_bandwidth": 2, "server_types": TYPES, **keys}
    return ReplicaProblem(links, **keys)


def verdict(keys=None, servers=None, **flow):
    servers = servers or {"a": {"large": 1}}
    return check(problem(**keys or {}), Answer(list(servers), {"servers": servers, "flows": [FLOW | flow]}))


def test_parallel_links_are_chosen_together_for_both_paths():
    found = verdict({"cost": 7})
    assert found.feasible and found.objective == 7 + 55 + 5 * ((1 + 9) + 2 * (2 + 1))
    assert found.assignments == [("c", "a", 5, 6)]
    assert verdict({"routing": "min_delay"}).objective == 55 + 5 * 3 * 10


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"keys": {"processing_time": 2.5}}, "takes 6.5, over max_round_trip = 6"),
        ({"keys": {"max_round_trip": None, "max_one_way": 1}}, "takes 2, over max_one_way = 1"),
        ({"keys": {"required": ["b"]}}, "required but not open: b"),
        ({"keys": {"server_types": [TYPES[0], TYPES[1] | {"sites": ["b"]}]}}, "not on offer there"),
        ({"request_path": ["c", "a"]}, "needs a link from c to a"),
        ({"reply_path": ["c", "b", "a"]}, "does not lead from a to c"),
        ({"reply_path": []}, "does not lead"),
        ({"load": 4}, "demand of 5, but 4 is served"),
        ({"load": 4.5}, "not a whole number"),
        ({"servers": {"a": {"small": 1}}}, "over its capacity of 4"),
        ({"servers": {"a": {"small": 1.5}}}, "not a whole number"),
        ({"servers": {"b": {"large": 1}}}, "where there is no server"),
        ({"servers": {"z": {"large": 1}}}, "not a site"),
    ],
)
def test_each_fault_is_found(changes, fault):
    assert any(fault in each for each in verdict(**changes).faults)


def test_min_delay_routing_allows_no_detour():
    quick = network(
        ("c", "b", 1, 1), ("b", "a", 1, 1), ("a", "b", 0, 1), ("b", "c", 1, 1), ("c", "a", 0, 50), directed=True
    )
    keys = {"links": quick, "routing": "min_delay"}
    assert verdict({"links": quick}).feasible and verdict(keys, request_path=["c", "a"]).feasible
    assert "request path that takes 2, but min_delay routing takes 0" in verdict(keys).faults[0]


def test_an_answer_that_cannot_be_read_is_bad_input():
    with pytest.raises(InputError, match="--result"):
        check(problem(), Answer(["a"]))
    with pytest.raises(InputError, match=r"flows\[1\].reply_path"):
        verdict(reply_path="a,b,c")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"max_one_way": 3}, "exactly one of"),
        ({"max_round_trip": None}, "exactly one of"),
        ({"max_round_trip": -1}, "replica.max_round_trip"),
        ({"demand": 1.5}, "whole number"),
        ({"demand": 10**14}, "over the limit"),
        ({"server_types": [TYPES[0], TYPES[0]]}, "already named 'small'"),
        ({"server_types": [TYPES[0] | {"capacity": 2.5}]}, r"server_types\[1\].capacity"),
        ({"server_types": [TYPES[0] | {"capacity": True}]}, r"server_types\[1\].capacity"),
        ({"server_types": [TYPES[0] | {"cost": {"a": 1}}]}, "no value for b, c"),
        ({"server_types": [TYPES[0] | {"sites": ["a"]}], "required": ["b"]}, "on offer at b"),
        ({"server_types": [TYPES[0] | {"sites": []}]}, "at any candidate"),
        ({"link_cost": "price"}, "replica.link_cost: .*'price'"),
        ({"link_cost": 1e300}, "over the limit"),
        ({"link_cost": -1}, "replica.link_cost"),
        ({"links": Network.from_grid(2, 2), "demand": 1}, "not a grid"),
        (
            {"links": Network.from_links([{"source": "a", "target": "c", "cost": 1}])},
            "network.distance: .*no delay column",
        ),
    ],
)
def test_bad_settings_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        problem(**keys)


def test_lengths_stand_in_for_missing_columns():
    links = [{"source": "a", "target": "c", "km": 400}]
    keys = {"max_round_trip": 6, "server_types": TYPES}
    assumed = from_document({"model": "replica", "network": {"file": links}, "replica": keys})
    assert assumed.arcs.delay == pytest.approx([2, 2]) and list(assumed.arcs.cost) == [1, 1]
    assert len(assumed.network.notes) == 2
    chosen = problem(Network.from_links(links, distance="hops"), link_cost="km")
    assert list(chosen.arcs.delay) == [1, 1] and list(chosen.arcs.cost) == [400, 400]


def test_a_delay_column_comes_before_a_default_distance():
    links = Network.from_links([{"source": "a", "target": "c", "length": 400, "delay": 3}])
    assert list(problem(links).arcs.delay) == [3, 3]
