"""A network as a PRISM-language program that Storm cannot misread.

Storm only has to find the reachable states. So the program is an MDP without labels and rewards, whose
weights only tell whether a branch is possible. Its names are made up, its constants are computed, and
each operation has its own parentheses.
"""

from __future__ import annotations

from treepart.expressions.terms import Term
from treepart.languages.network.description import UNBOUNDED, Branch, Edge, Network, Variable
from treepart.languages.spelling import finite, has_negative_base, is_possible, storm_name


def storm_program(network: Network) -> str:
    actions: list[list[str]] = [[] for _ in network.edges]
    for number, (_, participants) in enumerate(network.synchronisations):
        for participant in participants:
            for edge in participant:
                actions[edge].append(f"a{number}" if len(participants) > 1 else "")
    bodies: dict[int | None, list[str]] = {key: [] for key in (None, *range(len(network.modules)))}
    for index, variable in enumerate(network.variables):
        bodies[variable.module].append(_declaration(index, variable))
    for command, names in zip(network.edges, actions, strict=True):
        bodies[command.module] += [f"[{name}] {_command(command)};" for name in names]
    lines = ["mdp", *(f"global {declaration}" for declaration in bodies.pop(None))]
    # Storm takes the actions in the order in which it meets them. A module that blocks none can settle that.
    wanted = [
        f"a{k}" for k, (_, participants) in enumerate(network.synchronisations) if len(participants) > 1
    ]
    if wanted != list(dict.fromkeys(name for names in actions for name in names if name)):
        lines += ["module order", *(f"[{name}] true -> true;" for name in wanted), "endmodule"]
    for module, body in bodies.items():
        lines += [f"module m{module}", *body, "endmodule"]
    if any(variable.initial is None for variable in network.variables):
        lines.append(f"init {_text(network.initial_condition)} endinit")
    return "\n".join(lines)


def _declaration(index: int, variable: Variable) -> str:
    bounds = variable.low, variable.high
    domain = "bool" if variable.is_bool else "int" if bounds == UNBOUNDED else "[{}..{}]".format(*bounds)
    if variable.initial is None:
        return f"{storm_name(index)} : {domain};"
    initial = str(bool(variable.initial)).lower() if variable.is_bool else variable.initial
    return f"{storm_name(index)} : {domain} init {initial};"


def _command(edge: Edge) -> str:
    """Storm cannot store a choice without entries, so the guard asks for a possible branch."""
    branches = [branch for branch in edge.branches if is_possible(branch)]
    if not branches:
        return "false -> true"
    guard = _text(edge.guard)
    if not any(branch.weight.is_literal for branch in branches):
        guard = f"{guard} & ({' | '.join(f'({_text(branch.weight)} > 0)' for branch in branches)})"
    return f"{guard} -> {' + '.join(map(_update, branches))}"


def _update(branch: Branch) -> str:
    weight = "1" if branch.weight.is_literal else f"(({_text(branch.weight)} > 0) ? 1 : 0)"
    assignments = [
        f"({storm_name(variable)}' = {_whole(value) if value.kind != 'bool' else _text(value)})"
        for variable, value, _, _ in branch.assignments
    ]
    return f"{weight} : {' & '.join(assignments) or 'true'}"


def _whole(term: Term) -> str:
    return _text(term) if term.kind == "int" else f"floor({_text(term)})"


def _text(term: Term) -> str:
    operator = term.operator
    if operator == "variable":
        return storm_name(term.value)
    if term.is_literal:
        text = str(finite(term.value)).lower()
        return f"({text})" if text.startswith("-") else text
    operands = [_text(operand) for operand in term.operands]
    if operator == "?":
        cases = (
            f"({condition} ? {value} : "
            for condition, value in zip(operands[:-1:2], operands[1::2], strict=True)
        )
        return f"{''.join(cases)}{operands[-1]}{')' * (len(operands) // 2)}"
    if operator == "mod":  # Storm takes mod(-3, 3) for 3
        return "mod(mod({0}, {1}), {1})".format(*operands)
    if has_negative_base(term):
        return "pow(({1} < 0) ? {0} : {0}, {1})".format(*operands)
    if operator in ("!", "negate"):
        return f"({operator.replace('negate', '0 - ')}{operands[0]})"
    if operator.isalpha():
        return f"{operator}({', '.join(operands)})"
    return f"({f' {operator} '.join(operands)})"
