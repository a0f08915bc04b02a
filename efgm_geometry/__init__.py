"""Exchangeable FGM copulas: exact geometry, certified fits and sharp bounds on a sum of risks."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_LAYERS = ("_core", "copula", "geometry", "ordering", "inference", "risk", "app")


def __getattr__(name: str) -> Any:
    if name in ("margins", "plot"):
        return import_module(f"{__name__}.{name}")
    for layer in _LAYERS:
        module = import_module(f"{__name__}.{layer}")
        if name in getattr(module, "__all__", ()):
            return getattr(module, name)
    raise AttributeError(name)
