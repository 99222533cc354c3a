from functools import partial

import jax
import numpy as np
import pytest

from jaxplace.compute import cache, devices, programs
from jaxplace.compute.shapes import padded
from jaxplace.compute.structures import Indescribable, rebuild
from jaxplace.queueing import formulas

GIVEN = tuple(np.float32([[12, 23], [10, 50], [1, 0.5], [0.6, 0.16]]))


@pytest.fixture
def traced(monkeypatch, tmp_path):
    """Counts the traces of `formulas.measures`."""
    monkeypatch.setattr(cache, "traces", tmp_path)
    calls, inner = [], formulas.lateness
    monkeypatch.setattr(formulas, "lateness", lambda *given: calls.append(1) or inner(*given))
    return calls


def test_a_trace_is_made_once_for_each_shape_and_version(traced, monkeypatch):
    first, second = (programs.jit(formulas.measures)(*GIVEN, processors=None) for _ in range(2))
    assert len(traced) == 1 and type(second) is formulas.Measures
    np.testing.assert_array_equal(first, second)
    np.testing.assert_allclose(second.throughput, [0.73355067, 1.75255925], rtol=1e-5)
    programs.jit(formulas.measures).eval_shape(*(each[:1] for each in GIVEN), processors=None)
    monkeypatch.setattr(programs, "_code", lambda: "another version")
    programs.jit(formulas.measures).eval_shape(*GIVEN, processors=None)
    assert len(traced) == 3


def test_a_program_fed_its_own_results_compiles_once(traced, caplog):
    program = programs.jit(formulas.measures)
    with jax.log_compiles():
        first = program(*GIVEN, processors=None)
        program(*GIVEN[:3], first.throughput, processors=None)
    assert sum("Finished XLA compilation" in message for message in caplog.messages) == 1
    with jax.default_device(jax.devices()[1]):
        assert program(*GIVEN, None).throughput.devices() == {jax.devices()[1]}


def test_a_damaged_trace_is_made_again(traced):
    programs.jit(formulas.measures).eval_shape(*GIVEN, None)
    (file,) = cache.traces.iterdir()
    file.write_bytes(file.read_bytes()[:-9])
    for _ in range(2):
        programs.jit(formulas.measures).eval_shape(*GIVEN, None)
    assert len(traced) == 2


def test_a_spread_program_is_kept_too(traced):
    for _ in range(2):
        found = devices.spread(partial(formulas.measures, processors=None), 2)(
            GIVEN[0], *(each[:1] for each in GIVEN[1:])
        )
    assert len(traced) == 1 and len(found.throughput.devices()) == 2
    np.testing.assert_allclose(found.throughput[0], 0.73355067, rtol=1e-5)


def test_a_callers_transformations_and_functions_leave_no_trace(traced):
    mapped = jax.vmap(programs.jit(formulas.measures))(*GIVEN, None)
    np.testing.assert_allclose(mapped.throughput, [0.73355067, 1.75255925], rtol=1e-5)
    assert [programs.jit(lambda value, factor=factor: value * factor)(2) for factor in (3, 4)] == [6, 8]
    assert not list(cache.traces.iterdir())


@pytest.mark.parametrize("name", [["os", "system"], ["jaxplace.compute.shapes", "padded"]])
def test_a_stored_layout_can_name_only_records(name):
    with pytest.raises(Indescribable):
        rebuild(["record", name, ["dict"]], [])


def test_padding_wastes_little_and_has_few_sizes():
    sizes = {length: padded(length) for length in range(8, 1025)}
    assert all(length <= size <= 1.25 * length for length, size in sizes.items())
    assert len(set(sizes.values())) == 29
