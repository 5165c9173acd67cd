"""What a picture shows of a witness, for every objective and cost."""

import numpy as np

from treepart.report.witness_view import WitnessView
from witness.induced import induced_chain
from witness.proof.certificate import Certificate
from witness.question.counters import is_bounded
from witness.question.objective import CumulativeReward, ExpectedReward, has_lower_limit
from witness.question.query import Query


def witness_view(
    query: Query, certificate: Certificate, title: str, *, sink: int | None = None
) -> WitnessView:
    """`sink` is the state that a restricted query adds to the user's model."""
    objective, choices = query.objective, None
    if query.model.kind == "mdp" and query.mode == "max":
        choices = certificate.choices
        if is_bounded(objective) and len(certificate.states):  # a state's choice may change along a run
            chain = induced_chain(query, certificate)
            choices = chain.copies.counted.model_choice[
                np.unique(chain.choices[chain.reachable() & (chain.choices >= 0)])
            ]
    return WitnessView(
        model=query.model,
        states=certificate.states,
        values=np.array([float(value) for value in certificate.values]),
        goal=query.goal & (not isinstance(objective, CumulativeReward)),
        initial=np.array(list(query.initial), np.int64),
        choices=choices,
        title=title,
        is_reward=isinstance(objective, ExpectedReward | CumulativeReward),
        is_bounded=is_bounded(objective),
        goals_absorb=not has_lower_limit(objective),
        sink=sink,
    )
