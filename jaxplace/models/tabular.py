"""Rows as a data frame, and as a short table in a notebook."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from jaxplace.errors import InputError

MOST_ROWS = 10
MOST_CHARACTERS = 200


def data_frame(rows: Sequence[Mapping[str, Any]], columns: Sequence[str] | None = None) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("data frames need pandas; install it with `pip install pandas`") from None
    return pandas.DataFrame(list(rows), columns=columns)


def notebook_table(heading: str, facts: Mapping[str, Any], rows: Sequence[Mapping[str, Any]] = ()) -> str:
    """HTML: a heading, the facts that have a single value, and the first rows."""
    lines = [
        f'<tr><th style="text-align:left">{_text(label.replace("_", " "))}</th><td>{_text(value)}</td></tr>'
        for label, value in facts.items()
        if not isinstance(value, list | tuple | dict | None) and value != ""
    ]
    parts = [f"<p><b>{_text(heading)}</b></p><table>{''.join(lines)}</table>"]
    if shown := rows[:MOST_ROWS]:
        columns = list(dict.fromkeys(key for row in shown for key in row))
        head = "".join(f"<th>{_text(key)}</th>" for key in columns)
        body = "".join(f"<tr>{''.join(f'<td>{_text(row.get(key))}</td>' for key in columns)}</tr>" for row in shown)
        parts.append(f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>")
    if len(rows) > MOST_ROWS:
        parts.append(f"<p>and {len(rows) - MOST_ROWS:,} more rows</p>")
    # Notebooks would otherwise read text between dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _text(value: Any) -> str:
    if isinstance(value, float):
        value = f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"
    text = "" if value is None else str(value)
    return escape(text if len(text) <= MOST_CHARACTERS else text[:MOST_CHARACTERS] + "…")
