"""A study's problems: files, problem objects and users' own searches, each under overrides and with a digest."""

import dataclasses
import hashlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxplace.errors import InputError, suggest
from jaxplace.files.overrides import apply_overrides, split_key
from jaxplace.files.problem import load
from jaxplace.genetic.search import Search
from jaxplace.models.problem import Problem
from jaxplace.schema import Table, validate
from jaxplace.study.study import Study, identity

NODE_KEYS = ("demand", "cost", "candidates", "required", "existing", "rules")


class Problems:
    """Loads them, and remembers what each was made from."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._digests: dict[Path | str, str] = {}  # of files, and of objects by name
        self._inputs: dict[int, tuple[Path | str, ...]] = {}  # by the hash of a problem's name and overrides

    def load(self, name: str, overrides: dict[str, Any]) -> Problem | Search | InputError:
        source, file = self._study.sources[name], self._study.file
        try:
            if isinstance(source, Problem | Search):
                self._inputs[hash(identity(name, overrides))] = (name,)
                return _own(source, overrides) if isinstance(source, Search) else _rebuilt(source, overrides)
            problem = load((file.parent if file else Path()) / os.path.expanduser(source), overrides)
        except InputError as error:
            return error
        files = tuple(map(Path, problem.input_files))
        self._inputs[hash(identity(name, overrides))] = files
        for each in files:
            if each not in self._digests:
                with each.open("rb") as content:
                    self._digests[each] = hashlib.file_digest(content, "sha256").hexdigest()
        return problem

    def digest(self, study: Study) -> str:
        """Of all that was read for the problems of this study, or of an earlier one that it has grown from."""
        groups = (hash(identity(name, combinations[0].overrides)) for name, combinations in study.by_problem())
        inputs = dict.fromkeys(each for group in groups for each in self._inputs.get(group, ()))
        for name in inputs:
            if isinstance(name, str) and name not in self._digests:
                self._digests[name] = _object_digest(self._study.sources[name])
        return hashlib.sha256("".join(self._digests[each] for each in inputs).encode()).hexdigest()


def _own(search: Search, overrides: dict[str, Any]) -> Search:
    for key in overrides:
        if not key.startswith("parameters."):
            known = [f"parameters.{name}" for name in search.parameters]
            raise InputError("unknown key" + suggest(key, known), key)
    return search.changed({key.removeprefix("parameters."): value for key, value in overrides.items()})


def _rebuilt(problem: Problem, overrides: dict[str, Any]) -> Problem:
    """The problem that its constructor would have made from the changed arguments."""
    if not overrides:
        return problem
    settings = dict(problem.arguments)
    nodes = {key: value for key in NODE_KEYS if (value := settings.pop(key)) is not None}
    document = {"title": settings.pop("title"), "nodes": nodes, problem.model: settings}
    for key in overrides:
        table, *inner = split_key(key)
        if table in ("network", "model"):
            raise InputError("unknown key for a problem object; give several problems by name, or a file", key)
        if table not in document or (table == "nodes" and inner and inner[0] not in NODE_KEYS):
            known = [f"nodes.{name}" for name in NODE_KEYS]
            known += [f"{problem.model}.{name}" for name in problem.Settings.model_fields]
            raise InputError("unknown key" + suggest(key, known), key)
        if table == "nodes" and len(inner) > 1 and inner[0] in ("demand", "cost"):  # one node's value
            names = problem.clients if inner[0] == "demand" else problem.sites
            nodes[inner[0]] = dict(zip(names, getattr(problem, inner[0]).tolist(), strict=True))
    changed = apply_overrides(document, overrides)
    settings = changed.get(problem.model, {})
    validate(problem.Settings, settings, problem.model)  # so that no stray key reaches the constructor
    other = type(problem)(problem.network, **changed.get("nodes", {}), title=changed.get("title"), **settings)
    other.solver = problem.solver
    if origin := problem.origin_file:
        other.origin_file = origin | {"overrides": origin["overrides"] | overrides}
    return other


def _object_digest(source: Problem | Search) -> str:
    if isinstance(source, Search):
        content = source.content
    else:
        nodes = [getattr(source, key) for key in NODE_KEYS]
        content = source.model, source.network, source.settings, source.solver, nodes
    digest = hashlib.sha256()
    for part in _parts(content):
        digest.update(part + b"\0")
    return digest.hexdigest()


def _parts(value: Any) -> Iterator[bytes]:
    """Content, and never an address. Fields at their defaults are left out, so that a release may add some."""
    if isinstance(value, Table):
        defaults = {name: field.default for name, field in type(value).model_fields.items()}
        value = {name: inner for name, inner in value if repr(inner) != repr(defaults[name])}
    elif dataclasses.is_dataclass(value):
        fields = (field for field in dataclasses.fields(value) if field.name != "notes")
        value = {each.name: inner for each in fields if (inner := getattr(value, each.name)) is not each.default}
    elif hasattr(value, "to_dict"):
        value = value.to_dict()
    if isinstance(value, Mapping):
        value = list(value.items())
    elif hasattr(value, "__array__") and (value := np.asarray(value)).dtype == object:
        value = value.tolist()
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, list | tuple):
        yield b"[%d" % len(value)
        for inner in value:
            yield from _parts(inner)
    else:
        yield repr(value).encode()
