"""PRISM's `E [ formula ]`: the states from which some run, however unlikely, satisfies an LTL formula."""

from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Mask, mask_of
from treepart.expressions.formula import FALSE, Formula
from treepart.graph import Graph
from treepart.model import Model
from treepart.numbers import Numbers
from treepart.properties.definitions import Meaning
from witness.question.claim import formula_text
from witness.question.counters import counted_model
from witness.question.objective import Ltl
from witness.question.query import make_query
from witness.question.unrolling import unroll


def some_run_satisfies(meaning: Meaning, formula: Formula) -> Mask:
    """A scheduler that picks each successor itself can follow any run, so this is where Pmax is above 0.

    The formula's conditions must be plain. In a cut model, only the runs that avoid the rim count, and those
    that settle the formula before they leave it.
    """
    model, everything = meaning.model, np.arange(meaning.model.num_states)
    query = make_query(
        model, FALSE, None, model.names[:1].tolist()[0], "max", Ltl(formula_text(meaning, formula))
    )
    size = len(model.targets)
    free = Model(
        "mdp",
        choice_start=model.entry_start[model.choice_start],
        entry_start=np.arange(size + 1),
        targets=model.targets,
        numbers=Numbers.repeated(1, size),
        names=model.names,
        initial=model.initial,
        num_transitions=size,
        source=model.source,
        unexplored=model.unexplored,
    )
    query = replace(query, model=free, initial=dict.fromkeys(everything.tolist(), mpq(0)))
    copies = unroll(counted_model(query), everything >= 0)
    backward = Graph.from_edges(copies.num_copies, copies.targets, copies.owner[copies.entry_choice])
    first = np.array(list(copies.initial), np.int64)
    return mask_of(copies.state_of[first[backward.reachable(copies.is_goal)[first]]], model.num_states)
