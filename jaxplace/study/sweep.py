"""`sweep`: runs every combination of a study, here or on a cluster, and keeps the results in a folder or in memory."""

import os
from collections.abc import Callable, Container
from contextlib import closing
from pathlib import Path

from jaxplace.compute import devices
from jaxplace.models.result import Result
from jaxplace.study import results
from jaxplace.study.batches import Estimate, batches, estimate
from jaxplace.study.cluster import run_on_cluster
from jaxplace.study.folder import check_folder, open_folder, settled
from jaxplace.study.reading import Source, read_study
from jaxplace.study.results import Sweep
from jaxplace.study.tasks import Tasks
from jaxplace.study.work import Finished, Work


def sweep(
    study: Source,
    out: str | os.PathLike[str] | None = None,
    *,
    scheduler: str | None = None,
    device: str | None = None,
    progress: Callable[[float, int], None] | None = None,
) -> Sweep:
    """Runs a study, given as a file or a dict, into the folder `out`, or with none into memory.

    Runs that the folder holds are not run again, so a study may resume and grow. `scheduler` is the address of a Dask
    scheduler. `progress(runs done, runs in all)` is called as the sweep goes.
    """
    chosen = read_study(study)

    def carry_out(skipped: set[int], keep: Callable[[Finished], None], checkpoints: Path | None) -> None:
        tally, left = _Tally(len(skipped), chosen.total, keep, progress), chosen.total - len(skipped)
        tally.show()
        if scheduler and left:
            with closing(run_on_cluster(scheduler, tasks.pending(skipped), left, device)) as arrivals:
                for finished in arrivals:
                    tally.save(finished)
        else:
            Work(tally.save, checkpoints, tally.show).run(batches(tasks.pending(skipped), chosen.total))

    # With a cluster, the device is the workers' concern.
    with devices.using(None if scheduler else device):
        tasks = Tasks(chosen)
        if out is None:
            found: dict[int, Result] = {}
            carry_out(set(), found.update, None)
            return results.in_memory(chosen, found)
        with open_folder(Path(out), chosen, tasks.problems.digest) as folder:
            carry_out(settled(folder.rows), folder.add, folder.checkpoints)
    return results.from_folder(folder.path, folder.manifest, folder.rows)


class _Tally:
    """Counts the runs that are saved. What it shows never falls, though a batch is saved only during the next."""

    def __init__(
        self, done: int, total: int, keep: Callable[[Finished], None], progress: Callable[[float, int], None] | None
    ) -> None:
        self._done, self._shown, self._total, self._keep, self._progress = done, float(done), total, keep, progress

    def save(self, finished: Finished) -> None:
        self._keep(finished)
        self._done += len(finished)
        self.show()

    def show(self, searched: float = 0) -> None:
        self._shown = max(self._done + searched, self._shown)
        if self._progress:
            self._progress(self._shown, self._total)


def dry_run(study: Source, out: Path | None = None, device: str | None = None) -> tuple[int, Estimate]:
    """The runs in a study, and what those still to do would take on this machine. Writes nothing."""
    chosen = read_study(study)
    with devices.using(device):
        tasks = Tasks(chosen)
        done: Container[int] = ()
        if out:
            done = settled(results.read_rows(out, check_folder(out, chosen, tasks.problems.digest)[0]))
        return chosen.total, estimate(tasks.pending(done), chosen.total)
