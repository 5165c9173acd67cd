"""Short ways to write JANI."""


def op(name, left, right=None):
    return {"op": name, "exp": left} if right is None else {"op": name, "left": left, "right": right}


def counter(name, high=3, **more):
    declared = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": high}
    return {"name": name, "type": declared, "initial-value": 0} | more


def transient(name, kind, initial):
    return {"name": name, "type": kind, "transient": True, "initial-value": initial}


def to(location, probability=1, **values):
    assignments = [{"ref": name, "value": value} for name, value in values.items()]
    return {"location": location, "probability": {"exp": probability}, "assignments": assignments}


def edge(location, guard, *destinations, **more):
    return {"location": location, "guard": {"exp": guard}, "destinations": list(destinations)} | more


def automaton(name, locations, edges, **more):
    listed = [{"name": item} if isinstance(item, str) else item for item in locations]
    return {
        "name": name,
        "locations": listed,
        "initial-locations": [listed[0]["name"]],
        "edges": edges,
    } | more


def document(variables, *automata, **more):
    system = {"elements": [{"automaton": item["name"]} for item in automata]}
    head = {"jani-version": 1, "name": "m", "type": "dtmc", "features": ["derived-operators"]}
    return head | {"variables": variables, "automata": list(automata), "system": system} | more
