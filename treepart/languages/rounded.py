"""Models in Storm's doubles, for the witnesses that version 0.1 saved.

That version let Storm compute the probabilities of large models, and of those with irrational numbers, in
doubles. A certificate that ties with its threshold holds for just those numbers.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from treepart.errors import InputError
from treepart.languages.jani import built_by_storm
from treepart.languages.jani.document import open_values, parse_document
from treepart.languages.origins import command_origins
from treepart.languages.reduced import reduced_program
from treepart.languages.storm_alone import MAX_EXACT_TRANSITIONS, build_with_storm_alone
from treepart.model import Model


def in_storms_doubles(model: Model) -> Model | None:
    """The model with the numbers that version 0.1 gave it; None if they were the exact ones."""
    program, name, limit = model.program, model.source, model.num_states + 1
    if program is None or not (program.has_irrationals or model.num_transitions > MAX_EXACT_TRANSITIONS):
        return None
    with suppress(InputError):
        if program.language == "jani":
            document = parse_document(program.text, name)
            rounded = built_by_storm(document, open_values(document, program.constants, name), name, limit)
        else:
            whole = reduced_program(model, [c.name for c in command_origins(model).commands], "max")
            rounded = build_with_storm_alone("prism", whole, {}, name, limit)
        if np.array_equal(rounded.entry_start, model.entry_start) and np.array_equal(
            rounded.targets, model.targets
        ):
            return replace(model, numbers=rounded.numbers, as_written=True)
    return None
