"""The names of `mpmath.libmp`. mpmath is loaded when one is first used, which most checks of a model never do."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    found = globals()[name] = getattr(import_module("mpmath.libmp"), name)
    return found
