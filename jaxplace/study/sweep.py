"""`sweep`: runs every combination of a study, here or on a cluster, and keeps the results in a folder."""

import os
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from jaxplace.compute import devices
from jaxplace.search.run import Progress
from jaxplace.study import results
from jaxplace.study.batches import Estimate, batches, estimate
from jaxplace.study.cluster import run_on_cluster
from jaxplace.study.folder import check_folder, open_folder, settled
from jaxplace.study.results import Sweep
from jaxplace.study.study import read_study
from jaxplace.study.tasks import Tasks
from jaxplace.study.work import Finished, run_batch

Source = str | os.PathLike[str] | Mapping[str, Any]


def sweep(
    study: Source,
    out: str | os.PathLike[str],
    *,
    scheduler: str | None = None,
    device: str | None = None,
    progress: Callable[[float, int], None] | None = None,
) -> Sweep:
    """Runs a study, given as a file or a dict, into the folder `out`. Runs that the folder holds are not run again.

    `scheduler` is the address of a Dask scheduler. `progress(runs done, runs in all)` is called as the sweep goes.
    """
    chosen, show = read_study(study), progress or (lambda done, total: None)
    # With a cluster, the device is the workers' concern.
    with devices.using(None if scheduler else device):
        tasks = Tasks(chosen)
        with open_folder(Path(out), chosen, tasks.inputs) as folder:
            skipped = settled(folder.rows)
            done, pending = len(skipped), tasks.pending(skipped)

            def run_here() -> Generator[Finished]:
                for batch in batches(pending, chosen.total):

                    def watch(inside: Progress, size: int = len(batch.tasks)) -> None:
                        show(done + size * inside.fraction, chosen.total)

                    yield run_batch(batch, folder.checkpoints, watch)

            show(done, chosen.total)
            left = chosen.total - done
            with closing(
                run_on_cluster(scheduler, pending, left, device) if scheduler and left else run_here()
            ) as ends:
                for finished in ends:
                    folder.add(finished)
                    done += len(finished)
                    show(done, chosen.total)
    return results.as_sweep(folder.path, chosen, folder.rows)


def dry_run(study: Source, out: Path | None = None, device: str | None = None) -> tuple[int, Estimate]:
    """The runs in a study, and what those still to do would take on this machine. Writes nothing."""
    chosen = read_study(study)
    with devices.using(device):
        tasks, done = Tasks(chosen), set()
        if out:
            check_folder(out, chosen, tasks.inputs)
            done = settled(results.read_rows(out, chosen))
        return chosen.total, estimate(tasks.pending(done), chosen.total)
