"""Making the names of labels, actions, variables and rewards fit for PRISM's and Storm's files."""

import logging
import re
from collections.abc import Callable, Iterable

_PRISM_KEYWORD = re.compile(
    r"[ACEFGISUWX]|[PR](max|min){0,2}|(max|min){1,2}|(end)?(init|invariant|module|observables|rewards|system)"
    r"|bool|clock|const|double|false|filter|formula|func|global|int|label|observable|prob|rate|true"
    r"|ctmc|dtmc|mdp|pomdp|popta|pta|nondeterministic|probabilistic|stochastic"
    r"|ctmdp|lts|smg|csg|tptg|player|endplayer"
)


def identifier(name: str) -> str:
    return re.sub(r"\W|^(?=\d)|^$", "_", name, flags=re.ASCII)


def prism_name(name: str) -> str:
    """An identifier that is none of PRISM's keywords.

    >>> prism_name("go-left"), prism_name("init")
    ('go_left', 'init_')
    """
    legal = identifier(name)
    return f"{legal}_" if _PRISM_KEYWORD.fullmatch(legal) else legal


def drn_label(name: str) -> str:
    return re.sub(r'["\[\]{}]|[^\S ]|^!|^$|[\x00-\x1f\x7f-\x9f]', "_", name)


def renamed(names: Iterable[str], legalise: Callable[[str], str]) -> list[str]:
    """Distinct names that `legalise` would not change. Those that are legal already stay."""
    result = list(names)
    taken = set(result)
    for position, name in enumerate(result):
        if (legal := legalise(name)) != name:
            while legal in taken:
                legal += "_"
            taken.add(legal)
            result[position] = legal
            logging.getLogger("treepart").warning("the name %s is exported as %s", name, legal)
    return result
