"""Directed tree and path partitions of the graphs of probabilistic models."""

from importlib import import_module

TYPE_CHECKING = False  # importing typing takes milliseconds, in which the command line cannot handle Ctrl-C
if TYPE_CHECKING:
    from typing import Any

    from treepart.errors import CheckError, InputError
    from treepart.formats import load
    from treepart.jit import warm
    from treepart.model import Model
    from treepart.partition import Partition, compute
    from treepart.survey import Bounds, GraphStats, ModelStats, Survey, stats
    from treepart.survey.reports.files import write_reports
    from treepart.treewidth import TreeDecomposition, decompose

__all__ = [
    "Bounds",
    "CheckError",
    "GraphStats",
    "InputError",
    "Model",
    "ModelStats",
    "Partition",
    "Survey",
    "TreeDecomposition",
    "compute",
    "decompose",
    "load",
    "stats",
    "warm",
    "write_reports",
]
__version__ = "0.2.0"

# Loaded on first use, so that `treepart --help` does not wait for numpy.
_HOMES = {
    "Bounds": "survey",
    "CheckError": "errors",
    "GraphStats": "survey",
    "InputError": "errors",
    "Model": "model",
    "ModelStats": "survey",
    "Partition": "partition",
    "Survey": "survey",
    "TreeDecomposition": "treewidth",
    "compute": "partition",
    "decompose": "treewidth",
    "load": "formats",
    "stats": "survey",
    "warm": "jit",
    "write_reports": "survey.reports.files",
}


def __getattr__(name: str) -> "Any":
    if name not in _HOMES:
        raise AttributeError(f"module 'treepart' has no attribute {name!r}")
    return getattr(import_module(f"treepart.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
