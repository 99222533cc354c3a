import json

import jax
import numpy as np
import pytest

from jaxplace.compute.platforms import pretending
from jaxplace.compute.randomness import bits, derive
from jaxplace.errors import InputError
from jaxplace.search import checkpoint, driver
from jaxplace.search.run import Run


@jax.jit
def advance(state, chunk):
    def step(number, state):
        return {"sum": state["sum"] * 3 + bits(derive(1, number)), "fraction": chunk.fraction(number)}

    return jax.lax.fori_loop(chunk.first, chunk.stop, step, state)


def drive(run, steps=100, stop_at=None, identity="data", **more):
    def observe(state, taken, fraction):
        run.report(-taken, step=taken)
        run.interrupted = stop_at is not None and taken >= stop_at

    start = {"sum": np.uint32(0), "fraction": np.float32(0)}
    return driver.drive(advance, start, run, steps=steps, observe=observe, identity=identity, **more)


def test_the_result_does_not_depend_on_the_chunks():
    assert drive(Run()) == drive(Run(), longest=3)
    assert drive(Run())["fraction"] == pytest.approx(0.99)


def test_an_interrupted_search_resumes_exactly(tmp_path):
    path, memory = tmp_path / "search.npz", []
    assert drive(Run(checkpoint=path), stop_at=30, longest=7, memory=["kept"]) != drive(Run())
    resumed = Run(checkpoint=path)
    assert drive(resumed, memory=memory) == drive(Run())
    assert memory == ["kept"] and [entry["step"] for entry in resumed.history[:2]] == [0, 1]


def test_without_a_budget_the_fraction_follows_the_clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(driver.time, "monotonic", lambda: now[0])
    seen = []

    def slow(state, chunk):
        now[0] += 0.01 * int(chunk.stop - chunk.first)
        seen.append((now[0], float(chunk.fraction(chunk.stop))))
        return state

    driver.drive(slow, 0, Run(time_limit=2, started=0), steps=None, observe=lambda *_: None, identity=None)
    assert 2 <= now[0] < 2.02
    assert all(fraction == pytest.approx(seconds / 2, abs=0.02) for seconds, fraction in seen[2:])  # two set the pace


@pytest.mark.parametrize(("seed", "changes"), [(1, {}), (0, {"steps": 50}), (0, {"identity": np.ones(2)})])
def test_a_checkpoint_of_another_search_is_refused_and_kept(tmp_path, seed, changes):
    path = tmp_path / "search.npz"
    drive(Run(checkpoint=path))
    saved = path.read_bytes()
    with pytest.raises(InputError, match="another problem, solver, seed or settings"):
        drive(Run(seed, checkpoint=path), **changes)
    assert path.read_bytes() == saved


@pytest.mark.parametrize("keep", [0, 10, -10])
def test_a_damaged_checkpoint_is_refused(tmp_path, keep):
    path = tmp_path / "search.npz"
    drive(Run(checkpoint=path))
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match="damaged"):
        drive(Run(checkpoint=path))


def test_pickles_and_newer_formats_are_refused(tmp_path):
    path = tmp_path / "search.npz"
    np.savez(path, header=np.array([{}], object))
    with pytest.raises(InputError, match="not a checkpoint"):
        drive(Run(checkpoint=path))
    np.savez(path, header=np.frombuffer(json.dumps({"format": checkpoint.FORMAT + 1}).encode(), np.uint8))
    with pytest.raises(InputError, match="newer"):
        drive(Run(checkpoint=path))


def test_no_wrong_byte_gives_a_traceback_or_another_result(tmp_path):
    path = tmp_path / "search.npz"
    expected = drive(Run(checkpoint=path), steps=2)
    saved, refused = path.read_bytes(), 0
    search = json.loads(np.load(path)["header"].tobytes())["search"]
    for place in range(len(saved)):
        path.write_bytes(saved[:place] + bytes([saved[place] ^ (0x41, 0x08, 0xFF)[place % 3]]) + saved[place + 1 :])
        try:
            assert checkpoint.restore(path, search, expected)[0] == expected
        except InputError:
            refused += 1
    assert refused > len(saved) / 2


@pytest.mark.parametrize("notes", [None, {}, {"taken": "many"}, {"taken": -1}, {"memory": 3}, {"history": [1]}])
def test_a_header_that_was_changed_is_refused(tmp_path, notes):
    path = tmp_path / "search.npz"
    drive(Run(checkpoint=path))
    arrays = dict(np.load(path))
    header = json.loads(arrays["header"].tobytes())
    header["notes"] = notes and header["notes"] | notes
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    with pytest.raises(InputError, match="damaged"):
        drive(Run(checkpoint=path))


def test_an_accelerator_is_waited_for_once_in_32_steps():
    run = Run()
    with pretending("gpu"):
        assert drive(run) == drive(Run(), longest=32)
    assert all(entry["step"] % 32 == 0 for entry in run.history[:-1])
