"""Writing a witness so that PRISM and Storm can confirm it: as an explicit model, or as a reduced program."""

import logging
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from treepart.arguments import as_flag, as_path
from treepart.arrays import Ints, entries_of, owners
from treepart.errors import InputError
from treepart.expressions.formula import Formula, negated
from treepart.files import PathLike, require_writable, write_atomically
from treepart.formats.detect import LANGUAGE_SUFFIXES
from treepart.formats.explicit.export import export_targets, write_model
from treepart.model import Model
from witness.induced import induced_chain, witness_copies
from witness.proof.certificate import Certificate
from witness.question.automata.automaton import Automaton
from witness.question.objective import InstantReward
from witness.question.query import Query
from witness.subsystem import exported_rewards, subsystem_model, unrolled_model

_LANGUAGE_OF = dict.fromkeys(LANGUAGE_SUFFIXES, "prism") | {".jani": "jani"}
_log = logging.getLogger("treepart")


def check_export(
    query: Query, path: PathLike, *, minimize: str = "states", induced: bool = False
) -> list[Path]:
    """The files that `export_witness` may write; InputError if it could not. No search is needed for this."""
    if as_flag("induced", induced) and query.model.kind == "mdp" and query.mode == "min":
        raise InputError("--induced needs a maximum: a witness for a minimum keeps all its actions")
    language, program = _LANGUAGE_OF.get(as_path(path).suffix.lower()), query.model.program
    if language is None:
        if query.objective.is_timed and list(query.initial.values()) != [1]:
            raise InputError("cannot export: under time bounds, a CTMC needs a single start", str(path))
        return export_targets(path, len(exported_rewards(query)))
    if program is None or minimize != "commands":
        cause = "a program is exported only after --minimize commands; for states, name a .tra or .drn file"
    elif language != program.language:
        cause = f"the name must end in .{program.language}, since the model is not translated"
    elif induced:
        cause = "the induced chain is written to a .tra or .drn file"
    else:
        require_writable(path)
        return [Path(path)]
    raise InputError(f"cannot export: {cause}", str(path))


def export_witness(
    query: Query,
    certificate: Certificate,
    path: PathLike,
    *,
    kept: Collection[str] | None = None,
    original: Model | None = None,
    induced: bool = False,
) -> list[Path]:
    """Write a witness, and return the files written.

    `kept` names the commands that stay, if commands were minimised; `original` is then the user's model,
    of which the query has a restriction. With `induced`, an MDP becomes the chain of the chosen actions.
    """
    check_export(query, path, minimize="states" if kept is None else "commands", induced=induced)
    if kept is not None and Path(path).suffix.lower() in _LANGUAGE_OF:
        from treepart.languages.reduced import reduced_program

        mode: Literal["max", "min"] = "max" if query.mode == "max" else "min"
        text = reduced_program(original or query.model, kept, mode, with_sink=_notices_deadlocks(query))
        write_atomically(path, text)
        if query.automaton is not None:
            _log.info("a run that needs a dropped command stops in a sink, which the formula has to rule out")
        return [Path(path)]
    model = _explicit_model(query, certificate, induced and query.model.kind == "mdp")
    if kept is not None and not query.objective.measures:
        model = replace(model, rewards={})  # what dropped commands earn has not been taken out of them
    return write_model(model, path)


def _notices_deadlocks(query: Query) -> bool:
    """Whether the value would change if a run that needs a dropped command just stayed where it is."""
    is_plain = query.objective.is_probability and query.objective.goals_absorb
    return not is_plain or "deadlock" in str(query.stated.get("goal"))


def _explicit_model(query: Query, certificate: Certificate, induced: bool) -> Model:
    if query.automaton is not None:
        return _under_formula(query, query.automaton, certificate, induced)
    if query.objective.is_timed and (query.avoid & query.goal)[certificate.states].any():
        _log.info('some goals end a run that comes too early: ask the export for !"avoid" U "goal"')
    if not query.objective.counted:
        return subsystem_model(query, certificate.states, certificate.choices if induced else None)
    if induced:
        chain = induced_chain(query, certificate)
        return _announced(
            query, unrolled_model(chain.copies, chain), "the chosen actions depend on the bound"
        )
    if query.objective.is_probability and _rewards_depend_on_targets(query, certificate.states):
        model = unrolled_model(witness_copies(query, certificate))
        return _announced(query, replace(model, rewards={}), "its rewards depend on a step's target")
    model = subsystem_model(query, certificate.states)
    if model.initial[0] > len(certificate.states):
        _log.warning("the export begins with an extra step that picks the start: add 1 to a bound on steps")
    return model


def _under_formula(query: Query, automaton: Automaton, certificate: Certificate, induced: bool) -> Model:
    """The subsystem if a formula that minds its sink has the same value there, and otherwise the product."""
    is_reward = not query.objective.is_probability
    if not (induced or is_reward or automaton.has_looked_ahead or automaton.translation.terms.has_bounds):
        model = subsystem_model(query, certificate.states)
        if model.initial[0] <= len(certificate.states):
            (sink,) = model.labels.keys() - query.model.labels.keys() - {"init"}
            formula = automaton.translation.guarded(negated(Formula("label", word=sink)))
            _log.info("runs that leave the witness go to a sink: ask the export for %s", formula.text)
            return model
    chain = induced_chain(query, certificate) if induced else None
    question = 'F "goal" | "sink"' if is_reward else 'F "goal"'
    _log.info("the export has the formula's automaton built into its states: ask it for %s", question)
    return unrolled_model(witness_copies(query, certificate) if chain is None else chain.copies, chain)


def _announced(query: Query, unrolled: Model, reason: str) -> Model:
    question = 'P=? [ F "goal" ]' if query.objective.is_probability else 'R=? [ F "sink" ]'
    if isinstance(query.objective, InstantReward):  # a distribution of starts takes a step of its own
        question = f"R=? [ I={query.objective.steps - (list(query.initial.values()) == [1])} ]"
    _log.info("the export has the bound built into its states, as %s: ask it for %s", reason, question)
    return unrolled


def _rewards_depend_on_targets(query: Query, states: Ints) -> bool:
    """Whether the entries of some choice differ in a reward, so that their mean is of no use to a bound."""
    model = query.model
    entries = entries_of(model.entry_start[model.choice_start], states)
    same_choice = np.diff(owners(model.entry_start)[entries]) == 0
    parts = (steps.rewards.per_entry for steps in exported_rewards(query).values())
    return any(part and (same_choice & (np.diff(part.codes[entries]) != 0)).any() for part in parts)
