"""Models in the PRISM language."""

import re
from dataclasses import replace

from treepart.formats.constants import checked_values
from treepart.formats.storm.state_space import build_state_space, require_stormpy
from treepart.formats.text.decoding import Text
from treepart.model import Model

_COMMENT = re.compile(r"//[^\n]*")
_OLD_TYPE_NAMES = {"probabilistic": "dtmc", "nondeterministic": "mdp", "stochastic": "ctmc"}
_TYPE = re.compile(rf'(?<![\w"])(dtmc|mdp|ctmc|pomdp|pta|popta|{"|".join(_OLD_TYPE_NAMES)})(?![\w"])')
_STORM_ONLY_TYPE = re.compile(r"\s*(ma|smg|ctmdp|lts)\b")
_CONSTANT = re.compile(r"\bconst\s+(?:(int|double|bool)\s+)?(\w+)\s*(?:=([^;]*))?;")
_FORMULA = re.compile(r"\bformula\s+(\w+)\s*=([^;]*);")
_INTERVAL_UPDATE = re.compile(r"(?:->|\+)\s*\[")


def read_prism_language(text: Text, constants: dict[str, str]) -> Model:
    require_stormpy(text.name)
    source = _with_leading_type(_COMMENT.sub("", str(text)))
    declared = _CONSTANT.findall(source)
    open_types = {name: kind or "int" for kind, name, body in declared if not body}
    definitions = {name: body.strip() for _, name, body in declared if body}
    values = checked_values(open_types, definitions, constants, text.name)
    model = build_state_space(source, values, text.name, has_intervals=bool(_INTERVAL_UPDATE.search(source)))
    formulas = {name: body.strip() for name, body in _FORMULA.findall(source)}
    return replace(model, definitions=values | definitions | formulas)


def _with_leading_type(source: str) -> str:
    """Storm wants the type first and by its modern name. PRISM takes it anywhere, and defaults to an MDP."""
    if _STORM_ONLY_TYPE.match(source):
        return source
    keyword = _TYPE.search(source)
    model_type = keyword[1] if keyword else "mdp"
    return f"{_OLD_TYPE_NAMES.get(model_type, model_type)} {_TYPE.sub('', source, count=1)}"
