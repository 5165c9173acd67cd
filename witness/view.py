"""What a picture shows of a witness, for every objective and cost."""

import numpy as np

from treepart.arrays import mask_of
from treepart.report.witness_view import WitnessView
from witness.induced import induced_chain
from witness.proof.certificate import Certificate
from witness.question.query import Query
from witness.values.formulas import FormulaCertificate


def witness_view(
    query: Query, certificate: Certificate, title: str, *, sink: int | None = None
) -> WitnessView:
    """`sink` is the state that a restricted query adds to the user's model."""
    objective, choices = query.objective, None
    if query.model.kind == "mdp" and query.mode == "max":
        choices = certificate.choices
        if objective.has_copies and len(certificate.states):  # a state's choice may change along a run
            chain = induced_chain(query, certificate)
            choices = chain.copies.counted.model_choice[
                np.unique(chain.choices[chain.reachable() & (chain.choices >= 0)])
            ]
        if isinstance(certificate, FormulaCertificate):
            choices = np.union1d(choices, certificate.loop_choices)
    goal = query.goal & objective.has_goals
    if isinstance(certificate, FormulaCertificate) and objective.is_probability:
        copies = induced_chain(query, certificate).copies
        goal = mask_of(copies.state_of[copies.is_goal], query.model.num_states)
    return WitnessView(
        model=query.model,
        states=certificate.states,
        values=np.array([float(value) for value in certificate.values]),
        goal=goal,
        initial=query.initial_states,
        choices=choices,
        title=title,
        is_reward=not objective.is_probability,
        is_bounded=objective.has_copies,
        goals_absorb=objective.goals_absorb,
        has_formula=objective.family == "formula",
        is_long_run=objective.family == "long-run",
        sink=sink,
    )
