"""Models that Storm builds alone, since no `Network` describes them: Markov automata, JANI arrays, ..."""

import json
import logging
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from treepart.constants import checked_values, program_with
from treepart.errors import InputError
from treepart.expressions.jani import in_prism_syntax
from treepart.formats.stormpy_models import is_exported, read_exported
from treepart.languages.jani.document import open_values, parse_document
from treepart.languages.jani.meaning import declared_constants
from treepart.languages.jani.rewards import for_properties
from treepart.languages.origins import command_origins
from treepart.languages.progress import Progress, default_max_states
from treepart.languages.reduced import reduced_program
from treepart.languages.storm.process import Job, run_storm
from treepart.languages.storm.worker import OUT_OF_BOUNDS_LABEL, OUT_OF_BOUNDS_VARIABLE, UNEXPLORED_LABEL
from treepart.model import ROW_TOLERANCE, Model
from treepart.numbers import Numbers

MAX_EXACT_TRANSITIONS = 500_000
"""Up to here Storm builds a model again in rational arithmetic, which takes several times as long."""

_TYPICAL_VARIABLES = 50
_COMMENT = re.compile(r"//[^\n]*")
_CONSTANT = re.compile(r"\bconst\s+(?:(int|double|bool)\s+)?(\w+)\s*(?:=([^;]*))?;")
_FORMULA = re.compile(r"\bformula\s+(\w+)\s*=([^;]*);")


def built_by_storm(
    language: Literal["prism", "jani"],
    text: str,
    name: str,
    constants: Mapping[str, str],
    max_states: int | None,
    feature: str,
) -> Model:
    """A model that uses a `feature` which only Storm knows. Such a file means what Storm says."""
    purpose = f"it uses {feature}, and building that"
    if language == "prism":
        source = _COMMENT.sub("", text)
        found = _CONSTANT.findall(source)
        is_open = {key: not body for _, key, body in found}
        definitions = {key: body.strip() for _, key, body in found if body}
        open_types = {key: kind or "int" for kind, key, body in found if not body}
        values = checked_values(open_types, definitions, constants, name)
        model = _built(language, source, values, name, max_states, purpose)
        definitions |= {key: body.strip() for key, body in _FORMULA.findall(source)}
    else:
        document, is_open, definitions = parse_document(text, name), declared_constants(text, name), {}
        values = open_values(document, constants, name)
        # The properties are left out, since one that Storm does not know would stop it.
        source = json.dumps(document | {"properties": []}, default=float)
        model = _built(language, source, values, name, max_states, purpose)
        model = replace(model, rewards=for_properties(document, model.rewards, name, feature))
        for constant in document.get("constants", []):
            with suppress(KeyError, InputError):
                definitions[constant["name"]] = in_prism_syntax(constant["value"], document)
    program = program_with(language, text, constants, is_open)
    return replace(model, definitions=values | definitions, program=program)


def in_storms_doubles(model: Model) -> Model | None:
    """The model with the numbers that witnesses of format 1 were made for; None if those were the exact ones.

    Storm computed the probabilities of large models, and of those with irrational numbers, in doubles. A
    certificate that ties with its threshold holds for just those numbers.
    """
    program, name, limit = model.program, model.source, model.num_states + 1
    if program is None or not (program.has_irrationals or model.num_transitions > MAX_EXACT_TRANSITIONS):
        return None
    with suppress(InputError):
        text, constants = program.text, program.constants
        if program.language == "prism":
            text, constants = (
                reduced_program(model, [c.name for c in command_origins(model).commands], "max"),
                {},
            )
        rounded = built_by_storm(program.language, text, name, constants, limit, "doubles")
        if all(
            np.array_equal(getattr(rounded, key), getattr(model, key)) for key in ("entry_start", "targets")
        ):
            return replace(model, numbers=rounded.numbers, as_written=True)
    return None


def _built(
    language: str, source: str, constants: Mapping[str, str], name: str, max_states: int | None, purpose: str
) -> Model:
    limit = max_states or default_max_states(_TYPICAL_VARIABLES)
    with run_storm(
        Job(language, source, limit, None, constants, MAX_EXACT_TRANSITIONS), name, purpose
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
        Progress(name, limit).warn_of_cut(model.num_states, len(model.unexplored))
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
