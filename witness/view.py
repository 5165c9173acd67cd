"""What a picture shows of a witness, for every objective and cost."""

import numpy as np

from treepart.arrays import mask_of
from treepart.report.witness_view import WitnessView
from witness.induced import induced_chain
from witness.proof.certificate import Certificate
from witness.question.query import Query
from witness.shapes import goals_absorb, goals_of, shape_of
from witness.values.formulas import FormulaCertificate


def witness_view(
    query: Query, certificate: Certificate, title: str, *, sink: int | None = None
) -> WitnessView:
    """`sink` is the state that a restricted query adds to the user's model."""
    shape, choices = shape_of(query), None
    if query.model.kind == "mdp" and query.mode == "max":
        choices = certificate.choices
        if shape.has_copies and len(certificate.states):  # a state's choice may change along a run
            chain = induced_chain(query, certificate)
            choices = chain.copies.counted.model_choice[
                np.unique(chain.choices[chain.reachable() & (chain.choices >= 0)])
            ]
        if isinstance(certificate, FormulaCertificate):
            choices = np.union1d(choices, certificate.loop_choices)
    goal = goals_of(query)
    if isinstance(certificate, FormulaCertificate) and query.objective.is_probability:
        copies = induced_chain(query, certificate).copies
        goal = mask_of(copies.state_of[copies.is_goal], query.model.num_states)
    return WitnessView(
        model=query.model,
        states=certificate.states,
        values=np.array([float(value) for value in certificate.values]),
        goal=goal,
        initial=np.array(list(query.initial), np.int64),
        choices=choices,
        title=title,
        is_reward=not query.objective.is_probability,
        is_bounded=shape.has_copies,
        goals_absorb=goals_absorb(query),
        has_formula=query.automaton is not None,
        is_long_run=query.objective.is_long_run,
        sink=sink,
    )
