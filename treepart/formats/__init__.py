"""Reading models and graphs."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from treepart.formats.annotate import file_beside, with_labels, with_variables
from treepart.formats.prism import read_prism
from treepart.formats.text import Text
from treepart.model import Model

__all__ = ["load"]


def load(source: Any, *, labels: Any = None, states: Any = None, constants: Any = None) -> Model:
    """Read a PRISM .tra file with the .lab and .sta beside it."""
    if isinstance(source, Model):
        return source
    path = os.fspath(source)
    model = replace(read_prism(Text.read(path)), initial=np.zeros(1, np.int64))
    if labels := labels or file_beside(path, ".lab"):
        model = with_labels(model, labels)
    if states := states or file_beside(path, ".sta"):
        model = with_variables(model, states)
    return model
