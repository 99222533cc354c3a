"""The queue model's scoring."""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

import jaxplace
from jaxplace.models.queue.kernel import scoring
from scripts.compiled.program import CONFIGS, Budget, Program

BATCH = 65_536


def programs() -> Iterator[Program]:
    grid = jaxplace.load(CONFIGS / "queue-11x22.toml")
    step = scoring.host_tables(grid), jax.ShapeDtypeStruct((242, BATCH), np.uint8)
    yield Program(
        "a search's scoring step, 11×22",
        partial(scoring.totals, surcharge=2.0),
        step,
        Budget(6, 1800),
        items=BATCH,
        item="placement",
    )
