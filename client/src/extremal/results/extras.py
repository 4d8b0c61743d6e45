"""The optional packages."""

from importlib import import_module
from typing import Any

_EXTRAS = {"matplotlib": "plot", "pandas": "pandas"}


def optional(module: str) -> Any:
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        advice = f"`pip install {package}`, or install the client with its extra [{_EXTRAS[package]}]"
        raise ModuleNotFoundError(f"This needs {package}: {advice}.", name=package) from None
