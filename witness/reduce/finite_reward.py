"""A finite stand-in for an expected reward that can be infinite, for the searches to work on.

A subsystem's stand-in value is never above its true value, so a witness for it is a true witness.
docs/methods/rewards.md says when the two have the same witnesses.
"""

from dataclasses import dataclass

from treepart.arrays import Mask
from witness.question.objective import ExpectedReward
from witness.question.query import Query
from witness.reduce.part import Part


@dataclass(frozen=True)
class FiniteReward(ExpectedReward):
    """An expected reward under which a run that never stops earns only a finite amount.

    Under max, the choices in end components earn nothing. Under min, a run ends when it comes to a bottom
    component, where it earns `trap_value` if all of that component is kept, and nothing otherwise.
    """

    trap_value: int = 1
    has_to_end = False


def is_maximised(query: Query) -> bool:
    """Whether the best scheduler counts. In a chain it is the only one."""
    return query.mode == "max" or query.model.kind != "mdp"


def paying_choices(part: Part) -> Mask:
    """The choices that earn their reward in the model, under the query's objective."""
    if isinstance(part.query.objective, FiniteReward) and is_maximised(part.query):
        return part.pays & ~part.skeleton.end_component_choices(part.skeleton.every_choice)
    return part.pays
