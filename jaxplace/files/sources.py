"""Finds the files that a problem names, and remembers what was made of them."""

import hashlib
import os
import re
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from jaxplace.errors import InputError, located
from jaxplace.files.text import nearest_file, read_bytes

Made = TypeVar("Made")
_MOST_FILES, _MOST_BYTES = 64, 64_000_000
_remembered: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
_lock = threading.Lock()


@dataclass(frozen=True)
class Source:
    """A file, and the sheet or column that `#` picks in it."""

    path: Path
    picks: tuple[str, ...] = ()

    @classmethod
    def found(cls, name: str, folder: Path) -> "Source | None":
        """The file that a name means, if it exists. One whose own name has a `#` or a backslash comes first."""
        parts = name.split("#")
        for count in range(len(parts), 0, -1):
            head = "#".join(parts[:count])
            for relative in (head, os.path.expanduser(head.replace("\\", "/"))):
                if head and os.path.exists(folder / relative):
                    return cls(folder / relative, tuple(parts[count:]))
        return None

    @classmethod
    def named(cls, name: str, folder: Path) -> "Source":
        """From a name in a problem file."""
        if not name.strip():
            raise InputError("the file name is empty")
        if source := cls.found(name, folder):
            return source
        relative = os.path.expanduser(name.partition("#")[0].replace("\\", "/"))
        if re.fullmatch(r"\s*-?[\d.,]+\s*", name):
            raise InputError(f"{name!r} is text, which here names a file; write a number with no quotes or commas")
        hint = (
            "; paths are relative to the problem file" if os.path.exists(relative) else nearest_file(folder / relative)
        )
        raise InputError(f"no such file: {folder / relative}{hint}")

    def parsed(self, parse: Callable[[bytes], Made], *context: Hashable) -> Made:
        """`parse(content)`, reused while the content and the context stay the same. Treat it as read-only.

        A sweep loads one problem thousands of times. Hashing is cheap, and unlike a time stamp it cannot go stale.
        """
        data = read_bytes(self.path)
        with located(str(self.path)):
            return remembered((self, hashlib.sha256(data).digest(), context), lambda: parse(data), len(data))


def remembered(key: Hashable, make: Callable[[], Made], size: int) -> Made:
    """`make()`, or what it gave last time. The oldest entries go once their `size`s add up to too much."""
    with _lock:
        if key in _remembered:
            _remembered.move_to_end(key)
            return _remembered[key][0]
    made = make()
    with _lock:
        _remembered[key] = made, size
        while len(_remembered) > _MOST_FILES or (
            len(_remembered) > 4 and sum(size for _, size in _remembered.values()) > _MOST_BYTES
        ):
            _remembered.popitem(last=False)
    return made
