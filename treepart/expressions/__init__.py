"""Sets of states, described by Boolean expressions in PRISM's syntax."""

from collections.abc import Mapping

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Mask, mask_of
from treepart.errors import InputError
from treepart.expressions.operations import Column
from treepart.expressions.scope import Scope
from treepart.expressions.syntax import parse
from treepart.graph import Graph, relevant_part
from treepart.model import Model


def states_satisfying(model: Model, text: str) -> Mask:
    """Find the states in which a condition holds.

    Parameters
    ----------
    model : Model
        The model whose labels, variables, constants and formulas the condition may name.
    text : str
        A Boolean expression in PRISM's syntax, or just the name of a label, however odd.

    Returns
    -------
    numpy.ndarray
        One Boolean for each state.

    Raises
    ------
    InputError
        If the expression is malformed or names something unknown.

    Examples
    --------
    >>> import treepart
    >>> model = treepart.load("datasets/transfer.tra")
    >>> int(states_satisfying(model, '"goal" & chunk/2 < 1').sum())
    4
    """
    if _is_just_a_label(model, text.strip()):
        return mask_of(model.labels[text.strip()], model.num_states)
    try:
        value = Scope(model).evaluate(text)
        if isinstance(value, Column):
            raise InputError("this is a number, not a condition")
    except InputError as error:
        shown = text if len(text) <= 80 else f"{text[:77]}..."
        raise InputError(f"in '{shown}': {error.cause}", model.source) from None
    return np.broadcast_to(value, model.num_states).copy()


def constant_value(text: str, definitions: Mapping[str, str]) -> mpq | bool:
    """The exact value of an expression that names only the given constants and formulas.

    >>> constant_value("2 * N / 3", {"N": "4"})
    mpq(8,3)
    """
    none, start = np.zeros(0, np.int64), np.zeros(2, np.int64)
    one_state = Model("graph", start, start[:1], none, None, np.array([""]), none, 0, definitions=definitions)
    for step in parse(text):
        if step.kind in ("name", "label") and step.text not in ("true", "false", *definitions):
            raise InputError(f"{step.text[:100]} is not a constant")
    value = Scope(one_state).evaluate(text)
    if not isinstance(value, Column):
        return bool(value[0])
    if not isinstance(number := value.distinct[value.codes[0]], mpq):
        raise InputError("its value is infinite or undefined")
    return number


def relevant_graph(model: Model, goal_text: str) -> Graph:
    """Make the goal states absorbing, and keep the states on a path from an initial state to a goal.

    Parameters
    ----------
    model : Model
        A model with at least one initial state.
    goal_text : str
        The goal states, as for `states_satisfying`.

    Returns
    -------
    Graph
        Its vertices keep the states' names. It is empty if no goal can be reached.

    Examples
    --------
    >>> import treepart
    >>> model = treepart.load("datasets/transfer.tra")
    >>> relevant_graph(model, "goal").num_vertices < model.num_states
    True
    """
    if not len(model.initial):
        raise InputError("a goal needs an initial state, and no state has the label init", model.source)
    goal = states_satisfying(model, goal_text)
    return relevant_part(model.graph, mask_of(model.initial, model.num_states), goal)[0]


def _is_just_a_label(model: Model, text: str) -> bool:
    """Whether the whole text is a label's name. A Boolean variable or a formula of that name comes first."""
    variable = model.variables.get(text)
    is_boolean_variable = variable is not None and variable.dtype == np.bool_
    return text in model.labels and not is_boolean_variable and text not in model.definitions
