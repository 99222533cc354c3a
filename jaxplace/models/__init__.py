"""The four models. Each folder has `problem`, `kernel`, `check` and one module per solver."""

from importlib import import_module
from typing import TYPE_CHECKING

from jaxplace.errors import InputError, suggest

if TYPE_CHECKING:
    from jaxplace.models.problem import Problem

MODELS = ("queue", "proxy", "replica", "wan")


def problem_class(model: str) -> "type[Problem]":
    if model not in MODELS:
        raise InputError(f"there is no model {model!r:.60}{suggest(str(model), MODELS)}", "model")
    return getattr(import_module(f"jaxplace.models.{model}.problem"), f"{model.capitalize()}Problem")
