import socket

import pytest

from jaxplace.errors import InputError
from jaxplace.study import cluster
from jaxplace.study.sweep import sweep
from scripts.benchmarks.sweep import answers, loopback_cluster

pytest.importorskip("distributed")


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
