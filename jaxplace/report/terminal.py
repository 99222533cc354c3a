"""Lines and tables for a terminal. Whatever a user named is shown as text, never as markup or control codes."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from jaxplace.report.wording import cell, heading, numeric_columns, printable, tabulate


class Terminal(Console):
    """Standard output or error, as it is now. A reader that leaves early, such as `head`, is no failure."""

    def __init__(self, stderr: bool = False) -> None:
        super().__init__(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)

    def on_broken_pipe(self) -> None:
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


def say(*lines: str, style: str = "", stderr: bool = False) -> None:
    """Prints each argument as one line, or an empty line."""
    Terminal(stderr).print(Text("\n".join(map(printable, lines)), style))


def warn(message: str) -> None:
    say(message, style="yellow", stderr=True)


def print_facts(facts: Mapping[str, Any]) -> None:
    """Labels and their values, aligned. Those without a value are left out."""
    shown = {heading(label): cell(value) for label, value in facts.items() if value is not None and value != ""}
    width = max(map(cell_len, shown), default=0)
    say(*(f"{_pad(label, width)}  {value}" for label, value in shown.items()))


def print_table(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "", most: int | None = None
) -> None:
    """A table with numbers aligned right, cut to its first `most` rows.

    Rich's own tables crop figures to the terminal's width, and take seconds over thousands of rows.
    """
    every_row = list(rows)
    shown = every_row[:most]
    lines = [[printable(column) for column in columns], *([cell(value) for value in row] for row in shown)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    right = numeric_columns(shown, len(columns))
    header, *body = ("  ".join(map(_pad, line, widths, right)).rstrip() for line in lines)
    if title:
        say("", title, style="bold")
    say(header, style="dim")
    if len(shown) < len(every_row):
        body.append(f"... and {len(every_row) - len(shown):,} more")
    if body:
        say(*body)


def print_records(records: Sequence[Mapping[str, Any]], title: str = "", most: int | None = None) -> None:
    """`print_table` for rows that are dicts; their keys become the columns."""
    if records:
        print_table(*tabulate(records), title, most)


def _pad(text: str, width: int, right: bool = False) -> str:
    spaces = " " * (width - cell_len(text))
    return spaces + text if right else text + spaces
