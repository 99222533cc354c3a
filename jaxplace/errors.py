"""The one error that users see, and helpers to word it."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

FAILED, BAD_INPUT, NO_ANSWER, INTERRUPTED = 1, 2, 3, 130  # the command's exit statuses


class InputError(ValueError):
    """Bad input. The message names the file, the place in it and the cause, as far as they are known."""

    def __init__(self, cause: str, place: str | None = None, file: object = None) -> None:
        super().__init__(cause)
        self.cause, self.place, self.file = cause, place, file

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.file, self.place, self.cause) if part)


@contextmanager
def located(file: object = None, place: str | None = None) -> Iterator[None]:
    """Adds a file and a place to an error that does not know its own file."""
    try:
        yield
    except InputError as error:
        if error.file is None:
            error.file, error.place = file, error.place or place
        raise


def suggest(word: str, known: Iterable[str]) -> str:
    """The tail of a message about an unknown word: the nearest known one, or the first few."""
    by_folded = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f"; did you mean {by_folded[nearest[0]]!r}?"
    return f"; expected one of {listing(list(by_folded.values()))}" if by_folded else ""


def listing(names: Sequence[str], most: int = 8) -> str:
    """Names for a message, cut short so that it stays one line."""
    rest = len(names) - most
    return ", ".join(names[:most]) + (f" and {rest} more" if rest > 0 else "")


def refuse_past(limit: int, size: int, what: str, bytes_each: float) -> None:
    """Refuses an input over a stated size limit, before anything is allocated for it."""
    if size > 1e100:  # too large to turn into a figure
        raise InputError(f"the number of {what} is far over the limit of {limit:,}")
    if size > limit:
        raise InputError(
            f"{size:,} {what} is over the limit of {limit:,}; it would need about {size * bytes_each / 1e9:,.1f} GB"
        )
