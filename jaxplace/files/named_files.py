"""Reads the files that one problem's keys name, and keeps track of them."""

import os
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from jaxplace.errors import InputError, located
from jaxplace.files.name_lists import between_commas, looks_like_a_file, read_names
from jaxplace.files.node_tables import read_for_key
from jaxplace.files.sources import Source
from jaxplace.network.network import Network


class NamedFiles:
    """Paths are relative to `folder`. Those that were `typed`, as overrides, may be so to the working folder."""

    def __init__(self, folder: Path, typed: Collection[str] = (), *, typed_first: bool = False) -> None:
        self.folder, self.typed, self.typed_first = folder, typed, typed_first
        self.paths: list[Path] = []
        self.absolute: dict[str, str] = {}  # by name, for the files that were found in the working folder
        self.values: dict[tuple[str, str], Any] = {}  # by key and name

    def source(self, name: str) -> Source:
        here = Source.found(name, Path()) if name in self.typed else None
        if here and (self.typed_first or not Source.found(name, self.folder)):
            self.absolute[name] = "#".join((os.path.abspath(here.path), *here.picks))
            source = here
        else:
            source = Source.named(name, Path() if self.typed_first and not self._has(name) else self.folder)
        self.paths.append(source.path)
        return source

    def read_values(self, name: str, key: str, network: Network) -> Any:
        self.values[key, name] = read_for_key(self.source(name), key, network)
        return self.values[key, name]

    def with_values(self, value: Any, key: str = "") -> Any:
        """A copy of some settings with each file's content in place of its name."""
        if isinstance(value, Mapping):
            return {name: self.with_values(inner, name) for name, inner in value.items()}
        if isinstance(value, list):
            return [self.with_values(inner, key) for inner in value]
        return self.values.get((key, value), value) if isinstance(value, str) else value

    def names(self, given: Any, place: str, network: Network) -> list[Any] | None:
        """A list of nodes. Text is a name, several between commas, or else a file of them."""
        if given is None:
            return None
        if isinstance(given, str):
            known = set(network.names)
            listed = [given] if given in known else between_commas(given, known)
            if known.issuperset(listed) or not (looks_like_a_file(given) or self._has(given)):
                return listed
            with located(place=place):
                return read_names(self.source(given), place.rpartition(".")[2], network)
        if isinstance(given, Mapping | bool) or not isinstance(given, int | Iterable):
            raise InputError(f"should be a list of node names, or a file of them, not {given!r:.60}", place)
        return [given] if isinstance(given, int) else list(given)

    def rules(self, given: Any, network: Network) -> Any:
        """Beside a list of rules: one rule, or a table of them by any names, which is what `--set` makes."""
        if isinstance(given, Mapping):
            given = list(given.values()) if all(isinstance(each, Mapping) for each in given.values()) else [given]
        if not isinstance(given, list) or not all(isinstance(rule, Mapping) for rule in given):
            return given
        return [
            {key: self.names(names, f"nodes.rules[{number}].{key}", network) for key, names in rule.items()}
            for number, rule in enumerate(given, 1)
        ]

    def pinned(self, value: Any) -> Any:
        """A copy of some overrides whose files can be found from any working folder."""
        if isinstance(value, Mapping):
            return {name: self.pinned(inner) for name, inner in value.items()}
        if isinstance(value, list):
            return [self.pinned(inner) for inner in value]
        return self.absolute.get(value, value) if isinstance(value, str) else value

    def _has(self, name: str) -> bool:
        folders = [self.folder, *([Path()] if name in self.typed else [])]
        return any((found := Source.found(name, folder)) and not found.path.is_dir() for folder in folders)


def words_in(value: Any) -> set[str]:
    """All the text in some nested settings, keys included."""
    if isinstance(value, Mapping):
        return {*map(str, value), *words_in(list(value.values()))}
    if isinstance(value, list | tuple):
        return {word for inner in value if not isinstance(inner, float) for word in words_in(inner)}
    return {str(value)} if isinstance(value, str | int) else set()
