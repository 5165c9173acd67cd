"""Sets of states, described by Boolean expressions in PRISM's syntax."""

import numpy as np

from treepart.arrays import Mask, mask_of
from treepart.errors import InputError, abridged
from treepart.expressions.formula import Formula, parse_formula
from treepart.expressions.scope import Scope
from treepart.graph import Graph, relevant_part
from treepart.model import Model


def states_satisfying(model: Model, condition: str | Formula, *, exact: bool = False) -> Mask:
    """Find the states in which a condition holds.

    Parameters
    ----------
    model : Model
        The model whose labels, variables, constants and formulas the condition may name.
    condition : str or Formula
        A Boolean expression in PRISM's syntax, or just the name of a label, however odd.
    exact : bool
        Compute in rationals even in a PRISM-language model, whose own conditions are computed in doubles.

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
    if not isinstance(condition, str | Formula):
        raise InputError(f"a condition on states must be a text such as 'x=3', not {condition!r:.60}")
    text = condition.strip() if isinstance(condition, str) else condition.text
    if (label := _only_label(model, text)) is not None:
        return mask_of(model.labels[label], model.num_states)
    scope = Scope(model, exact=exact)
    if isinstance(condition, Formula):  # whoever parsed it knows how the user wrote it
        return scope.states(condition)
    try:
        return scope.states(parse_formula(condition))
    except InputError as error:
        raise InputError(f"in '{abridged(text, 77)}': {error.cause}", model.source) from None


def relevant_graph(model: Model, goal_text: str, *, exact: bool = False) -> Graph:
    """Make the goal states absorbing, and keep the states on a path from an initial state to a goal.

    Parameters
    ----------
    model : Model
        A model with at least one initial state.
    goal_text : str
        The goal states, as for `states_satisfying`.
    exact : bool
        As for `states_satisfying`.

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
    goal = states_satisfying(model, goal_text, exact=exact)
    return relevant_part(model.graph, mask_of(model.initial, model.num_states), goal)[0]


def _only_label(model: Model, text: str) -> str | None:
    """The label that the whole text names. Without quotes, a Boolean variable or a formula comes first."""
    if text.count('"') == 2 and text[0] == text[-1] == '"' and text[1:-1] in model.labels:
        return text[1:-1]
    variable = model.variables.get(text)
    is_boolean_variable = variable is not None and variable.dtype == np.bool_
    return (
        text if text in model.labels and not is_boolean_variable and text not in model.definitions else None
    )
