"""Node names and column names: how they are cleaned, kept distinct and looked up."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from jaxplace.errors import listing, suggest


class Names(tuple[str, ...]):
    """The names of the clients or of the sites. They know the other nodes too, for the sake of messages."""

    role = "node"
    everyone: Sequence[str] = ()

    @classmethod
    def of(cls, names: Iterable[str], role: str, everyone: Sequence[str]) -> "Names":
        made = cls(names)
        made.role, made.everyone = role, everyone
        return made

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self)}

    def why_not(self, name: str) -> str:
        """Why a name is not among these."""
        if name in self.everyone:
            side = "row" if self.role == "client" else "column"
            return f"{name!r} is a node but not a {self.role}: the table of distances has no {side} for it"
        if twins := [each for each in self if each.startswith(f"{name}#")]:
            return f"{len(twins)} nodes have the label {name!r}; name one of {listing(twins)}"
        return f"no node is named {name!r}{suggest(name[:200], self)}"


def clean(name: Any) -> str:
    """A name as text, in the one Unicode form that makes names which look the same equal."""
    if isinstance(name, float) and name.is_integer():
        name = int(name)
    return unicodedata.normalize("NFC", str(name)).replace("\xa0", " ").strip()


def fold(heading: Any) -> str:
    """A column name without its case and punctuation: `Delay (ms)` is `delay_ms`."""
    return re.sub(r"[\W_]+", "_", clean(heading).casefold()).strip("_")


def distinct(labels: Sequence[str], marks: Sequence[Any] | None = None) -> tuple[tuple[str, ...], list[str]]:
    """Distinct names, and a note if a label repeats. Each repeat gets `#` and its mark, or else its turn.

    No repeat keeps the bare label, so a table that uses it is refused instead of joined to the wrong node.
    """
    counts, turns, taken = Counter(labels), Counter[str](), set(labels)
    names, renamed = list(labels), []
    for node, label in enumerate(labels):
        if counts[label] > 1:
            turns[label] += 1
            name = f"{label}#{turns[label] if marks is None else clean(marks[node])}"
            while name in taken:
                name += f"#{turns[label]}"
            taken.add(name)
            names[node] = name
            renamed.append(name)
    notes = [f"nodes that share a label stay distinct, as {listing(sorted(renamed), 4)}"] if renamed else []
    return tuple(names), notes


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def loosely(name: str) -> str:
    """A name without its case, spaces, punctuation and accents: `São Paulo` and `SaoPaulo` give the same."""
    return "".join(each for each in unicodedata.normalize("NFKD", name).casefold() if each.isalnum())
