import numpy as np
import pytest

from jaxplace import InputError, Network
from jaxplace.network.values import node_values, positions

GRID = Network.from_grid(2, 3)


def on_grid(values, absent=0):
    return node_values(values, GRID.client_names, "nodes.demand", grid=GRID.grid, absent=absent, whole=True).tolist()


def test_every_form_gives_the_same_values():
    wanted = [0, 2, 0, 0, 0, 5]
    matrix = np.reshape(wanted, (2, 3))
    for values in (wanted, matrix, matrix.tolist(), list(matrix), {"r2c3": np.int8(5), "r1c2": 2.0}):
        assert on_grid(values) == wanted
    assert on_grid(np.float32(3)) == [3] * 6


def test_names_join_across_unicode_forms_numbers_and_dotted_keys():
    values = {"Ko\u0308ln": 1, 7: 2, "at1": {"at": 3}}
    assert node_values(values, ("at1.at", "7", "Köln"), "demand").tolist() == [3, 2, 1]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([[1, 2], [3, 4], [5, 6]], "has shape 3×2, but the grid is 2×3; are rows and columns swapped"),
        ([[1, 2, 3], [4, 5]], "row 2 has 2 values"),
        ([[1, 2, 3], 4], "row 2 should be a list"),
        ([], "has 0 values"),
        ([[1, 2, 3], [4, -5, 6]], "r2c2 .*negative.*, not -5"),
        ([[1, 2.5, 3], [4, 5, 6]], "r1c2 should be a whole number, not 2.5"),
        (np.full((2, 3), np.nan), "r1c1 should be a finite number, not NaN"),
        ({"r1c3": "many"}, "r1c3 should be a number, not the text 'many'"),
        ([[1, True, 3], [4, 5, 6]], "r1c2 should be a number, not true"),
        (np.ones((2, 3), bool), "not true"),
        (True, "should be a number, not true"),
        (float("inf"), "finite"),
        ({"r1c1": 10**400}, "at most 1e"),
        ("demand.csv", "only a problem file"),
        ({"r1c33": 1}, "did you mean 'r1c3'"),
        ({"r1c1": 1, " r1c1": 2}, "r1c1 is given twice"),
    ],
)
def test_bad_values_name_the_cell(values, message):
    with pytest.raises(InputError, match=f"^nodes.demand: .*{message}"):
        on_grid(values)


def test_a_table_must_be_complete_if_there_is_no_default():
    with pytest.raises(InputError, match="no value for r1c2, r1c3"):
        on_grid({"r1c1": 1}, absent=None)


def test_a_name_on_the_wrong_side_or_shared_is_explained():
    network = Network.from_matrix(np.ones((3, 1)), ["London", "London", "Oslo"], ["Paris"])
    for name, side, message in (
        ("Paris", network.client_names, "a node but not a client"),
        ("Oslo", network.site_names, "a node but not a site"),
        ("London", network.client_names, "name one of London#1, London#2"),
    ):
        with pytest.raises(InputError, match=message):
            positions([name], side, "here")
