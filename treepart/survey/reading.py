"""Reading a survey's model and finding its goal, or finding that it is to be left out."""

from treepart.errors import InputError
from treepart.formats import load
from treepart.model import Model
from treepart.survey.settings import Settings
from treepart.survey.sources import Source

INDEXED_STATES = 1_000_000
"""The default limit for the instances of an index. Beyond it, ten seconds give hardly any bounds."""
_WITHOUT_STATE_SPACE = ("pta", "sta", "ta")


class LeftOut(Exception):
    """An instance of a benchmark index is not measured. The message says what it has that rules it out."""


def reason_to_leave_out(source: Source, settings: Settings) -> str | None:
    """What its index says against measuring an instance, before it is built."""
    if source.instance is None:
        return None
    if source.instance.model_type in _WITHOUT_STATE_SPACE:
        return "clocks, which have no finite state space"
    return _too_large(settings) if (source.instance.states or 0) > _most_states(settings) else None


def read_model(source: Source, settings: Settings) -> tuple[Model, str | None]:
    """The whole model, and the goal of its relevant graph."""
    if source.error:
        raise InputError(source.error)
    instance, model = source.instance, source.model
    if not isinstance(model, Model):
        model = load(
            model,
            constants={**settings.constants, **(instance.constants if instance else {})},
            as_written=settings.as_written,
            max_states=_most_states(settings) if instance else settings.max_states,
            spare_constants=instance is not None,
        )
    if instance and len(model.unexplored):
        raise LeftOut(_too_large(settings))
    model.require_whole()
    return model, _first_goal(
        model, instance.properties
    ) if instance and settings.goal is None else settings.goal


def _first_goal(model: Model, names: tuple[str, ...]) -> str | None:
    from treepart.properties import properties_of

    goals = {each.name: each.goal for each in properties_of(model)}
    return next(filter(None, map(goals.get, names)), None)


def _most_states(settings: Settings) -> int:
    return settings.max_states or INDEXED_STATES


def _too_large(settings: Settings) -> str:
    return f"more than {_most_states(settings):,} states (see --max-states)"
