"""Models in the PRISM language."""

import re
from collections.abc import Mapping
from dataclasses import replace

from treepart.constants import checked_values, program_with
from treepart.languages.network.description import Network
from treepart.languages.prism.for_storm import storm_program
from treepart.languages.prism.meaning import Resolver
from treepart.languages.prism.parser import parse_program
from treepart.languages.prism.tree import ProgramText
from treepart.languages.state_space import build_network, within_depth
from treepart.languages.storm_alone import build_with_storm_alone
from treepart.model import Model
from treepart.text.decoding import Text

_COMMENT = re.compile(r"//[^\n]*")
_STORM_DIALECT = re.compile(r"\s*(ma|smg|ctmdp|lts)\b")
_CONSTANT = re.compile(r"\bconst\s+(?:(int|double|bool)\s+)?(\w+)\s*(?:=([^;]*))?;")
_FORMULA = re.compile(r"\bformula\s+(\w+)\s*=([^;]*);")


def read_prism_language(text: Text, constants: dict[str, str], *, max_states: int | None = None) -> Model:
    source = str(text)
    if _STORM_DIALECT.match(_COMMENT.sub("", source)):
        return _read_storm_dialect(text, constants, max_states)
    with within_depth(text.name):
        parsed = parse_program(source, text.name)
        network = network_of(parsed, constants)
        is_open = {constant.name.text: constant.body is None for constant in parsed.constants}
        program = program_with("prism", source, constants, is_open)
        return build_network(network, program, storm_program(network), max_states)


def network_of(program: ProgramText, constants: Mapping[str, str]) -> Network:
    open_types = {name.text: declared for name, body, _, declared in program.constants if body is None}
    defined = {name.text for name, body, _, _ in program.constants if body}
    return Resolver(program, checked_values(open_types, defined, constants, program.source)).network()


def _read_storm_dialect(text: Text, constants: dict[str, str], max_states: int | None) -> Model:
    """Markov automata, games and the like, which PRISM lacks. Such a file means what Storm says."""
    source = _COMMENT.sub("", str(text))
    found = _CONSTANT.findall(source)
    open_types = {name: kind or "int" for kind, name, body in found if not body}
    definitions = {name: body.strip() for _, name, body in found if body}
    values = checked_values(open_types, definitions, constants, text.name)
    model = build_with_storm_alone("prism", source, values, text.name, max_states)
    formulas = {name: body.strip() for name, body in _FORMULA.findall(source)}
    program = program_with("prism", str(text), constants, {name: not body for _, name, body in found})
    return replace(model, definitions=values | definitions | formulas, program=program)
