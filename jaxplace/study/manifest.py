"""sweep.json: the study that a folder holds, and how it may grow.

Runs are numbered as the latest study orders them. The journal is never rewritten, so it names a run by its seed and by
a label that its combination keeps for good.
"""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from jaxplace.atomic import write_atomically
from jaxplace.errors import InputError
from jaxplace.study.study import MAX_RUNS, Study, identity

FORMAT = 2
MANIFEST = "sweep.json"


@dataclass(frozen=True)
class Manifest:
    study: Study
    inputs: str  # a digest of what its problems were made from
    labels: list[int]  # [combination]
    first_seeds: int  # how many the first study had. Format 1 wrote no labels, and its run numbers count by this

    @cached_property
    def _positions(self) -> tuple[dict[int, int], dict[int, int]]:
        labels, seeds = ({each: at for at, each in enumerate(listed)} for listed in (self.labels, self.study.seeds))
        return labels, seeds

    def label(self, run: int) -> int:
        return self.labels[(run - 1) // len(self.study.seeds)]

    def run(self, record: dict[str, Any], seed: int) -> int:
        """The present number of the run in a journal's record. Raises KeyError if the study has no such run."""
        label = record["combination"] if "combination" in record else (record["run"] - 1) // self.first_seeds
        labels, seeds = self._positions
        return labels[label] * len(seeds) + seeds[seed] + 1

    def write(self, folder: Path) -> None:
        content = {"format": FORMAT, "study": self.study.to_dict(), "inputs": self.inputs}
        write_atomically(
            folder / MANIFEST, json.dumps(content | {"labels": self.labels, "first_seeds": self.first_seeds})
        )


def first_manifest(study: Study, inputs: str) -> Manifest:
    return Manifest(study, inputs, list(range(study.combinations)), len(study.seeds))


def is_sweep(folder: Any) -> bool:
    return (Path(folder) / MANIFEST).is_file()


def read_manifest(folder: Path) -> Manifest:
    if not is_sweep(folder):
        raise InputError(f"this is not the folder of a sweep: it has no {MANIFEST}", file=folder)
    try:
        content = json.loads((folder / MANIFEST).read_bytes())
        if content["format"] <= FORMAT:
            return _parsed(content)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=folder / MANIFEST) from None
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError("this is not a sweep's file, or it is damaged", file=folder / MANIFEST) from None
    raise InputError("this sweep is from a newer jaxplace; upgrade to use it", file=folder / MANIFEST)


def _parsed(content: dict[str, Any]) -> Manifest:
    given = content["study"]
    varied = {key: list(choices) for key, choices in dict(given["vary"]).items()}
    points = list(map(dict, given["points"])) if "points" in given else []
    study = Study(list(given["problem"]), list(given["seeds"]), dict(given["set"]), varied, points)
    if not 0 < study.total <= MAX_RUNS or len(set(study.seeds)) < len(study.seeds):
        raise ValueError
    if content["format"] == 1:
        return first_manifest(study, content["inputs"])
    labels, first_seeds = content["labels"], content["first_seeds"]
    if sorted(labels) != list(range(study.combinations)) or not first_seeds >= 1:
        raise ValueError
    return Manifest(study, content["inputs"], labels, first_seeds)


def grown_labels(held: Manifest, study: Study) -> list[int]:
    """The labels of a study's combinations. It must have every run that the folder's study has."""
    if json.dumps(study.to_dict()) == json.dumps(held.study.to_dict()):
        return held.labels
    for seed in sorted(set(held.study.seeds) - set(study.seeds)):
        raise _different("seeds", f"seed {seed}")
    known = dict(zip(_identities(held.study), held.labels, strict=True))
    fresh = iter(range(len(known), len(known) + study.combinations))
    labels = [known.pop(each) if each in known else next(fresh) for each in _identities(study)]
    for label in known.values():
        raise _lacking(held.study, held.labels.index(label), study)
    return labels


def _identities(study: Study) -> Iterator[tuple[str, int]]:
    """A point may be listed more than once, so each also says how often it has been met."""
    met: Counter[str] = Counter()
    for position in range(study.combinations):
        name = identity(*study.choice(position))
        met[name] += 1
        yield name, met[name]


def _lacking(held: Study, position: int, study: Study) -> InputError:
    problem, values = held.choice(position)
    if problem not in study.problems:
        return _different("problem", f"the problem {problem!r}")
    for key, value in values.items():
        offered = study.varied.get(key) or [each.get(key) for each in (study.fixed, *study.points)]
        if value not in offered:
            section = "vary" if key in held.varied else "points" if key in held.point_keys else "set"
            return _different(section, f"{key} = {json.dumps(value):.60}")
    for section, keys in (("set", study.fixed), ("vary", study.varied)):
        for key in sorted(keys.keys() - values.keys()):
            return _different(section, f"no {key}")
    return _different("points", f"{json.dumps(values):.200}")


def _different(section: str, lost: str) -> InputError:
    what = "`points` or `sample`" if section == "points" else f"`{section}`"
    return InputError(
        f"this folder holds a different study: its {what} differs. It has runs with {lost}, and a study may only grow; "
        "keep those, or name another folder"
    )
