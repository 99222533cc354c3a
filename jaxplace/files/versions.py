"""The `format` key that versions a saved file."""

from typing import Any

from jaxplace.errors import InputError


def check_format(found: Any, newest: int) -> None:
    if isinstance(found, bool) or not isinstance(found, int | float) or not found >= 1:
        raise InputError(f"should be the version of the file's format, {newest}, not {found!r:.60}", "format")
    if found > newest:
        cause = f"this file has format {found}, newer than this jaxplace reads ({newest}); upgrade jaxplace"
        raise InputError(cause, "format")
