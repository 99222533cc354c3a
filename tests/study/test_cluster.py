import socket
import time
import warnings

import pytest

from jaxplace.errors import InputError
from jaxplace.study import cluster
from jaxplace.study.sweep import sweep
from scripts.benchmarks.sweep import answers, loopback_cluster

distributed = pytest.importorskip("distributed")


def test_workers_without_the_files_give_the_local_rows_though_one_is_killed(undisturbed, study):
    with loopback_cluster(2) as (address, workers):

        def sabotage(done, total):
            study.with_name("proxy-tree13.toml").unlink(missing_ok=True)
            study.with_name("proxy-tree13-links.csv").unlink(missing_ok=True)
            if done:
                workers[0].kill()

        found = sweep(study, study.parent / "out", scheduler=address, progress=sabotage)
        assert workers[0].wait(10) != 0
    assert answers(found) == answers(undisturbed)


def test_a_scheduler_that_does_not_answer_is_named(study, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            sweep(study, study.parent / "out", scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_paused_workers_are_reported_and_a_grown_study_goes_on_there(undisturbed, study, monkeypatch):
    out, text = study.parent / "out", study.read_text()
    study.write_text(text.replace("seeds = 20", "seeds = 17").replace("0.05, ", ""))
    sweep(study, out)
    study.write_text(text)
    monkeypatch.setattr(cluster, "LOOK_SECONDS", 0.1)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp", "processes": False}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, scheduler_kwargs=quiet, **settings) as local:

        async def start(memory_limit):
            return await distributed.Worker(
                local.scheduler_address, host="127.0.0.1", nthreads=1, memory_limit=memory_limit, **quiet
            )

        workers, notices = [local.sync(start, "1MB")], []
        while [each.status.name for each in local.scheduler.workers.values()] != ["paused"]:
            time.sleep(0.05)

        def notice(message, *_, **__):
            notices.append(str(message))
            if "every Dask worker is paused" in notices[-1]:
                local.sync(workers.pop().close)
                workers.append(local.sync(start, 0))

        with warnings.catch_warnings():
            warnings.simplefilter("always")
            warnings.showwarning = notice
            found = sweep(study, out, scheduler=local.scheduler_address)
        for worker in workers:
            local.sync(worker.close)
    assert sum("--memory-limit" in each for each in notices) == 1
    assert answers(found) == answers(undisturbed) and len((out / "runs.jsonl").read_text().splitlines()) == 80
