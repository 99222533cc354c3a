"""Notes that matter only where a problem takes some of its values from the network."""

from collections.abc import Collection


class _AboutDefaults(str):
    serves: tuple[str, ...]


def about(keys: tuple[str, ...], text: str) -> str:
    """A note on the default that the network gives for these keys."""
    note = _AboutDefaults(text)
    note.serves = keys
    return note


def bears_on(note: str, unset: Collection[str]) -> bool:
    """Whether a note matters to a problem that leaves these keys to their defaults."""
    return not isinstance(note, _AboutDefaults) or any(key in unset for key in note.serves)
