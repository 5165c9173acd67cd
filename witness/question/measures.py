"""Whether a model has what an objective accumulates."""

from dataclasses import replace

from treepart.errors import InputError
from treepart.model import Model
from treepart.rewards import Rewards
from witness.question.objective import (
    BoundedReach,
    CumulativeReward,
    ExpectedReward,
    Measure,
    Objective,
    measures_of,
)


def measurable_model(model: Model, objective: Objective) -> Model:
    """The model with only those parts of its rewards that the objective counts.

    Raises InputError if the model lacks a reward structure, or if the objective depends on the timing
    of a CTMC in a way that its embedded chain does not decide.
    """
    measures = set(measures_of(objective))
    counted = {measure.name: _counted(model, measure) for measure in measures if measure.kind == "reward"}
    if len(counted) < sum(measure.kind == "reward" for measure in measures):
        raise InputError("bounds that accumulate one reward in two different ways are not supported")
    if model.kind == "ctmc":
        _require_untimed(objective, counted)
    elif any(measure.kind == "time" for measure in measures):
        raise InputError("only a CTMC has time; count steps instead", model.source)
    if all(rewards is model.rewards[name] for name, rewards in counted.items()):
        return model
    return replace(model, rewards={**model.rewards, **counted})


def reward_names(model: Model) -> str:
    return ", ".join(f'"{name}"' for name in model.rewards) or "none"


def _counted(model: Model, measure: Measure) -> Rewards:
    if measure.name not in model.rewards:
        raise InputError(
            f'there is no reward structure "{measure.name[:60]}"; the model has: {reward_names(model)}',
            model.source,
        )
    rewards = model.rewards[measure.name]
    if rewards.refusal is not None:
        raise InputError(*rewards.refusal)
    if measure.counted == "states":
        return replace(rewards, per_choice=None, per_entry=None)
    return replace(rewards, per_state=None) if measure.counted == "transitions" else rewards


def _require_untimed(objective: Objective, counted: dict[str, Rewards]) -> None:
    if isinstance(objective, ExpectedReward):
        return
    if any(measure.kind == "time" for measure in measures_of(objective)):
        raise InputError("time bounds on a CTMC are not supported")
    if isinstance(objective, CumulativeReward):
        raise InputError("cumulative rewards on a CTMC are not supported")
    if isinstance(objective, BoundedReach) and any(
        rewards.per_state is not None and rewards.per_state.floats().any() for rewards in counted.values()
    ):
        raise InputError("a bound on a state reward of a CTMC is a time bound, and these are not supported")
