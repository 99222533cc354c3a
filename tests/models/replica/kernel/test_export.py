import jax
import numpy as np

from jaxplace.models.replica.arcs import Arcs
from jaxplace.models.replica.kernel import ascent, labelling
from jaxplace.models.replica.kernel.prices import Concave, Steps
from jaxplace.models.replica.solvers.shared import assign

INDEX, ROW, TABLE = np.zeros(4, np.int32), np.ones(4), np.ones((4, 4))
STEPS = Steps(TABLE, TABLE, ROW[None], ROW[None])


def platforms(function, *arguments):
    with jax.enable_x64():
        return jax.export.export(
            jax.jit(lambda: jax.tree.leaves(function.__wrapped__(*jax.device_put(arguments)))),
            platforms=("cuda", "tpu"),
        )().platforms


def test_routing_lowers_for_accelerators():
    arcs = Arcs(INDEX, INDEX, ROW, ROW)
    search = labelling.begin(INDEX, arcs, TABLE, TABLE, 8)
    assert platforms(labelling.advance, search, arcs, labelling.Rule(1.0, 1.0, False), 5) == ("cuda", "tpu")
    assert platforms(labelling.join, search.labels, search.labels, ROW[:3], 1.0) == ("cuda", "tpu")


def test_placement_lowers_for_accelerators():
    loads, queues = assign.Loads(ROW, ROW, ROW > 0), assign.Queues(np.int32(TABLE), TABLE)
    for prices in (STEPS, Concave(TABLE, TABLE)):
        assert platforms(assign.pick, loads, queues, prices) == ("cuda", "tpu")
    for places in (4, 2 * ascent.LONGEST_UNSORTED):
        market = ascent.Market(np.zeros((places, 4), np.int32), np.ones((places, 4)), ROW, ROW > 0, ROW)
        assert platforms(ascent.ascend, ascent.Ascent(ROW, ROW), market, STEPS, 0.1, 1.0, 5) == ("cuda", "tpu")
