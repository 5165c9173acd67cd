"""Directed tree and path partitions of the graphs of probabilistic models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from treepart.errors import InputError
    from treepart.formats import load
    from treepart.model import Model
    from treepart.partition import Partition, compute
    from treepart.survey import Bounds, GraphStats, ModelStats, Survey, stats
    from treepart.survey.reports.files import write_reports

__all__ = [
    "Bounds",
    "GraphStats",
    "InputError",
    "Model",
    "ModelStats",
    "Partition",
    "Survey",
    "compute",
    "load",
    "stats",
    "write_reports",
]
__version__ = "0.1.0"

# Loaded on first use, so that `treepart --help` does not wait for numpy.
_HOMES = {
    "Bounds": "survey",
    "GraphStats": "survey",
    "InputError": "errors",
    "Model": "model",
    "ModelStats": "survey",
    "Partition": "partition",
    "Survey": "survey",
    "compute": "partition",
    "load": "formats",
    "stats": "survey",
    "write_reports": "survey.reports.files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'treepart' has no attribute {name!r}")
    return getattr(import_module(f"treepart.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
