"""JANI models."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from treepart.constants import checked_values, program_with
from treepart.errors import InputError
from treepart.expressions.jani import in_prism_syntax
from treepart.languages.jani.document import Document, open_values, parse_document
from treepart.languages.jani.expressions import UnsupportedError
from treepart.languages.jani.for_storm import storm_document
from treepart.languages.jani.meaning import jani_network
from treepart.languages.jani.rewards import for_properties
from treepart.languages.state_space import build_network, within_depth
from treepart.languages.storm_alone import build_with_storm_alone
from treepart.model import Model
from treepart.text.decoding import Text


def read_jani(text: Text, constants: dict[str, str], *, max_states: int | None = None) -> Model:
    source, name = str(text), text.name
    document = parse_document(source, name)
    values = open_values(document, constants, name)
    is_open = {constant["name"]: "value" not in constant for constant in document.get("constants", [])}
    program = program_with("jani", source, constants, is_open)
    with within_depth(name):
        try:
            network = jani_network(document, source, values, name)
        except UnsupportedError:
            return replace(built_by_storm(document, values, name, max_states), program=program)
        return build_network(network, program, storm_document(network), max_states)


def built_by_storm(document: Document, values: dict[str, str], name: str, max_states: int | None) -> Model:
    # The properties are left out, since one that Storm does not know would stop it.
    source = json.dumps(document | {"properties": []}, default=float)
    model = build_with_storm_alone("jani", source, values, name, max_states)
    definitions = dict(values)
    for constant in document.get("constants", []):
        with suppress(KeyError, InputError):
            definitions[constant["name"]] = in_prism_syntax(constant["value"], document)
    return replace(model, definitions=definitions, rewards=for_properties(document, model.rewards))
