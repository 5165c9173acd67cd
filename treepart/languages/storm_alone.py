"""Models that Storm builds alone, since no `Network` describes them: Markov automata, JANI arrays, ..."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from treepart.errors import InputError
from treepart.formats.stormpy_models import is_exported, read_exported
from treepart.languages.process import Job, run_storm
from treepart.languages.progress import Progress, default_max_states
from treepart.languages.worker import OUT_OF_BOUNDS_LABEL, OUT_OF_BOUNDS_VARIABLE, UNEXPLORED_LABEL
from treepart.model import ROW_TOLERANCE, Model
from treepart.numbers import Numbers

MAX_EXACT_TRANSITIONS = 500_000
"""Up to here Storm builds a model again in rational arithmetic, which takes several times as long."""

_TYPICAL_VARIABLES = 50


def build_with_storm_alone(
    language: str, source: str, constants: Mapping[str, str], name: str, max_states: int | None
) -> Model:
    limit = max_states or default_max_states(_TYPICAL_VARIABLES)
    progress = Progress(name, limit)
    with run_storm(
        Job(language, source, limit, None, constants, MAX_EXACT_TRANSITIONS), name, progress
    ) as run:
        is_exact = is_exported(run.folder / "exact")
        if not is_exact and not is_exported(run.folder / "rounded"):
            raise run.failure(has_users_lines=language == "prism")
        model = _without_rim_loops(
            _checked(read_exported(run.folder / ("exact" if is_exact else "rounded"), name))
        )
    if model.numbers is not None and not is_exact:
        reason = "Storm cannot build it in rational arithmetic"
        if model.num_transitions > MAX_EXACT_TRANSITIONS:
            reason = f"it has over {MAX_EXACT_TRANSITIONS:,} transitions"
        logging.getLogger("treepart").info("%s: probabilities are rounded to doubles, as %s", name, reason)
    if len(model.unexplored):
        progress.warn_of_cut(model.num_states, len(model.unexplored))
    return model


def _checked(model: Model) -> Model:
    """Refuse what PRISM refuses, and drop the label and the variable by which Storm reports a bad update."""
    labels, variables = dict(model.labels), dict(model.variables)
    is_watched = variables.pop(OUT_OF_BOUNDS_VARIABLE, None) is not None
    if is_watched and len(labels.pop(OUT_OF_BOUNDS_LABEL, ())):
        raise InputError("an update takes a variable out of its range", model.source)
    if model.model_type in ("dtmc", "mdp") and (least := model.row_sums.min(initial=1)) < 1 - ROW_TOLERANCE:
        raise InputError(f"the probabilities of a command sum to {least:.10g}", model.source)
    return replace(model, labels=labels, variables=variables)


def _without_rim_loops(model: Model) -> Model:
    """Storm gives each unexplored state a loop. These states come last, and so do their choices."""
    labels = dict(model.labels)
    rim = labels.pop(UNEXPLORED_LABEL, model.unexplored)
    if not len(rim):
        return model
    choices = model.choice_start[rim[0]]
    entries = model.entry_start[choices]

    def first(count: int, numbers: Numbers | None) -> Numbers | None:
        return numbers and numbers.take(np.arange(count))

    return replace(
        model,
        choice_start=np.minimum(model.choice_start, choices),
        entry_start=model.entry_start[: choices + 1],
        targets=model.targets[:entries],
        numbers=first(entries, model.numbers),
        stated_exit_rates=first(choices, model.stated_exit_rates),
        num_transitions=int(entries),
        actions=model.actions and model.actions[:choices],
        rewards={
            name: replace(
                part, per_choice=first(choices, part.per_choice), per_entry=first(entries, part.per_entry)
            )
            for name, part in model.rewards.items()
        },
        labels=labels,
        unexplored=rim,
    )
