"""The models. Each is a folder whose `MODEL` record fits `contract.Model`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxplace.errors import InputError, suggest

if TYPE_CHECKING:
    from jaxplace.models.contract import Model

MODELS = ("queue", "proxy", "service", "replica", "wan")


def find_model(name: str) -> "Model[Any]":
    if name not in MODELS:
        raise InputError(f"there is no model {name!r:.60}{suggest(str(name), MODELS)}", "model")
    return import_module(f"jaxplace.models.{name}").MODEL
