"""Files as users have them. Each folder of `cases` must give the site and objective in its table, or be refused."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

import jaxplace
from jaxplace import InputError

CASES = Path(__file__).parent / "cases"
EXPECTED = {row["case"]: row for row in csv.DictReader((CASES / "expected.csv").read_text("utf-8").splitlines())}
SAYS = {
    "matrix-demand-column": "'Users' is the default demand",
    "matrix-text-column": "left out the column 'Country'",
    "matrix-error-cell": r"row 6, column 3 \(C6\): this cell holds the error #REF!",
    "pairs-repeated": "median",
    "pairs-lost-ping": "1 negative time taken as lost",
    "pairs-unknown-headings": 'columns = { client = "tract", site = "depot", demand = "people", distance = "metres" }',
    "places-demand-heading": "'sessions' is the default demand",
    "places-no-header": "columns = { name = 2, latitude = 5, longitude = 6 }",
    "candidates-mask": "looks like a mask",
}


@pytest.mark.parametrize("case", EXPECTED)
def test_a_case_gives_its_answer_or_is_refused(case):
    row, file = EXPECTED[case], CASES / case / "problem.toml"
    if row["sites"] == "refused":
        with pytest.raises(InputError, match=SAYS[case]):
            jaxplace.load(file)
        return
    problem = jaxplace.load(file)
    totals = problem.demand @ problem.network.distances() + problem.cost
    assert problem.sites[np.argmin(totals)] == row["sites"]
    assert totals.min() == pytest.approx(float(row["objective"]), rel=5e-5)
    assert re.search(SAYS.get(case, ""), "\n".join(problem.network.notes))
