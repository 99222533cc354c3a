import csv
import json
import shutil
import signal
import subprocess
import sys

import jax
import pytest

import jaxplace
from jaxplace import cli
from jaxplace.compute.platforms import pretending
from jaxplace.errors import InputError
from jaxplace.models.proxy.solvers import genetic
from jaxplace.study import batches, work
from jaxplace.study.folder import Folder
from jaxplace.study.reading import read_study
from jaxplace.study.results import load_sweep
from jaxplace.study.sweep import dry_run, sweep
from jaxplace.study.tasks import Tasks
from scripts.benchmarks.sweep import answers


def table(folder):
    with (folder / "results.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_row_is_what_solve_gives(undisturbed, study):
    assert len({tuple(result.sites) for result in undisturbed.results}) > 3
    for row, result in list(zip(undisturbed.rows, undisturbed.results, strict=True))[::7]:
        problem = jaxplace.load(study.with_name("proxy-tree13.toml"), {"nodes.cost": row["nodes.cost"]})
        settings = {"generations": 6, "population": 8, "mutation_rate": row["solver.mutation_rate"]}
        alone = jaxplace.solve(problem, "genetic", seed=row["seed"], **settings)
        assert (alone.objective, alone.sites, alone.settings) == (row["objective"], result.sites, result.settings)
        assert [entry["step"] for entry in alone.history] == [entry["step"] for entry in result.history]


def test_the_folder_loads_back(undisturbed):
    assert load_sweep(undisturbed.folder) == undisturbed
    rows = table(undisturbed.folder)
    measures = ["seed", "status", "objective", "lower_bound", "seconds", "reason", "sites"]
    assert list(rows[0])[:10] == ["run", "solver.mutation_rate", "nodes.cost", *measures]
    assert [float(row["objective"]) for row in rows] == [row["objective"] for row in undisturbed.rows]


def test_other_batches_give_the_same_rows_and_compile_once(undisturbed, study, monkeypatch, caplog):
    monkeypatch.setattr(batches, "_size", lambda plan, total: (9, 3))
    with jax.log_compiles():
        assert answers(sweep(study, study.parent / "out")) == answers(undisturbed)
    assert sum("Compiling jit(over_devices)" in message for message in caplog.messages) == 1


def test_a_killed_sweep_resumes(undisturbed, study):
    out = study.parent / "out"
    dies = "lambda done, total: done > 40 and os.kill(os.getpid(), 9)"
    code = f"import os, sys; from jaxplace.study.sweep import sweep; sweep(*sys.argv[1:], progress={dies})"
    assert subprocess.run([sys.executable, "-c", code, study, out], check=False).returncode != 0
    journal = out / "runs.jsonl"
    journal.write_bytes(journal.read_bytes()[:-100])
    kept = load_sweep(out).rows
    assert 0 < len(kept) < 80
    resumed = sweep(study, out)
    assert answers(resumed) == answers(undisturbed)
    assert all(row in resumed.rows for row in kept) and len(table(out)) == 80


@pytest.mark.parametrize("damage", [False, True])
def test_ctrl_c_records_no_half_run_and_keeps_a_checkpoint(undisturbed, study, damage):
    out, pressed = study.parent / "out", []

    def press(done, total):
        if done > 33 and not pressed:
            pressed.append(done)
            signal.raise_signal(signal.SIGINT)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        sweep(study, out, progress=press)
    signal.signal(signal.SIGINT, handler)
    (checkpoint,) = out.glob(".sweep-checkpoints/*")
    assert len(table(out)) == 32
    if damage:
        checkpoint.write_text("?")
    assert answers(sweep(study, out)) == answers(undisturbed)
    assert not checkpoint.parent.exists()


def test_a_folder_of_another_study_or_in_use_is_refused(undisturbed, study):
    out = shutil.copytree(undisturbed.folder, study.parent / "out")
    before = (out / "results.csv").read_bytes()

    def second_sweep(done, total):
        with pytest.raises(InputError, match="in use"):
            sweep(study, out)

    text = study.read_text()
    study.write_text("# only a comment is new\n" + text)
    sweep(study, out, progress=second_sweep)
    study.write_text(text.replace("0.3", "0.4"))
    with pytest.raises(InputError, match="different study: its `vary`"):
        sweep(study, out)
    study.write_text(text)
    with study.with_name("proxy-tree13-links.csv").open("a") as links:
        links.write("\n")
    with pytest.raises(InputError, match="has changed"):
        sweep(study, out)
    (out / "sweep.json").write_text('{"format": 3}')
    with pytest.raises(InputError, match="newer"):
        load_sweep(out)
    (out / "sweep.json").unlink()
    with pytest.raises(InputError, match="not from a sweep"):
        sweep(study, out)
    assert (out / "results.csv").read_bytes() == before


def test_failed_runs_are_rows_and_formulas_stay_text(study):
    vary = {"solver.name": ["greedy", "=1+1"], "proxy.sites": [3, 99], "time_limit": [60]}
    found = sweep({"problem": study.with_name("proxy-tree13.toml"), "vary": vary}, study.parent / "out")
    assert [result.status for result in found.results] == ["feasible", "failed", "failed", "failed"]
    assert found.rows[0]["objective"] == pytest.approx(0.84) and found.results[0].time_limit == 60
    assert "no solver '=1+1'" in found.rows[2]["reason"]
    assert table(found.folder)[2]["solver.name"] == "'=1+1"


def test_a_crash_fails_one_run_of_a_batch_and_is_tried_again(undisturbed, study, monkeypatch):
    finish, doomed = genetic.finish, undisturbed.results[0].history[0]["objective"]

    def crash(problem, settings, outcome):
        if outcome.history[0][2] == doomed:
            raise MemoryError("no room")
        return finish(problem, settings, outcome)

    with monkeypatch.context() as patch:
        patch.setattr(genetic, "finish", crash)
        rows = sweep(study, study.parent / "out").rows
    assert (rows[0]["status"], rows[0]["reason"]) == ("failed", "MemoryError: no room")
    assert sum(row["status"] == "failed" for row in rows) < 20
    assert answers(sweep(study, study.parent / "out")) == answers(undisturbed)


def test_the_command(study, capsys):
    out = study.parent / "out"
    assert cli.run(["sweep", str(study), "--out", str(out), "--dry-run", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert (figures["runs"], figures["compiles"], out.exists()) == (80, 1, False)
    assert cli.run(["sweep", str(study)]) == 2
    assert cli.run(["sweep", str(study), "--out", str(out), "--device", "abacus"]) == 2
    assert cli.run(["sweep", str(study), "--out", str(out)]) == 0
    assert "20 of 20" in capsys.readouterr().out


def test_annealing_runs_batch_and_give_what_solve_gives(configs):
    problem, settings = jaxplace.load(configs / "queue-11x22.toml"), {"solver.name": "anneal", "solver.steps": 20}
    study = {"problem": problem, "seeds": 3, "set": settings}
    needs = dry_run(study)[1]
    assert (needs.runs, needs.alone, needs.programs) == (3, 0, 1)
    alone = [jaxplace.solve(problem, "anneal", seed=seed, steps=20).sites for seed in range(3)]
    assert [result.sites for result in sweep(study).results] == alone and alone[0] != alone[1]


def test_a_batch_is_saved_while_the_devices_search_the_next(study, monkeypatch):
    events, wait, add = [], jax.block_until_ready, Folder.add
    monkeypatch.setattr(jax, "block_until_ready", lambda state: events.append("wait") or wait(state))
    monkeypatch.setattr(Folder, "add", lambda self, runs: events.append("save") or add(self, runs))
    search = work.evolve_batch
    monkeypatch.setattr(work, "evolve_batch", lambda *given, **more: events.append("batch") or search(*given, **more))
    sweep(study, study.parent / "out")
    assert " ".join(events).count("batch save wait") == 2 and events.count("batch") == 3


def test_batches_follow_the_device_and_give_the_same_rows(undisturbed, study):
    with pretending("gpu"):
        (batch,) = batches.batches(Tasks(read_study(study)).pending(()), 80)
        assert (batch.slots, batch.width) == (128, 64)
        found = answers(sweep(study))
    for (*answer, history), (*expected, on_cpu) in zip(found, answers(undisturbed), strict=True):
        assert answer == expected
        # Each kind of device rounds its 32-bit scores in its own way; an entry with no step is the checker's.
        steps = [{step: cost for step, cost in each if step is not None} for each in (history, on_cpu)]
        assert steps[0] == pytest.approx(steps[1], rel=1e-6)
