"""Statistics as users get them: records that display themselves in a notebook."""

from dataclasses import dataclass
from typing import Any

from treepart.survey.families import Family, families_of
from treepart.survey.records import ModelRecord, SurveyRecord


@dataclass(frozen=True, repr=False)
class ModelStats(ModelRecord):
    """What `treepart.stats` found out about one model.

    Attributes
    ----------
    name, source
        A name that no other model of the survey has, and the file.
    kind
        "dtmc", "ctmc", "mdp" or "other"; None if the model could not be read.
    whole, relevant
        The statistics of the whole graph and, given a goal, of the relevant one.
    method, verdict
        The witness method that suits the model ("tree", "milp" or "heuristic"), and why.
    error
        Why a graph is missing.
    seconds
        The time taken, reading included.
    interrupted
        Whether Ctrl-C cut the searches short. The bounds hold all the same.
    goal, constants
        The goal of the relevant graph, and the constants that a benchmark index or a sweep gave the model.
    """

    def _repr_html_(self) -> str:
        from treepart.survey.reports.notebook import model_html

        return model_html(self)


@dataclass(frozen=True)
class Survey(SurveyRecord[ModelStats]):
    """The statistics of several models, which can be indexed and iterated like `models`.

    Attributes
    ----------
    models
        In the order given.
    goal, time_limit, seed
        The settings of the survey.
    skipped
        The names of the models that Ctrl-C left unmeasured.
    left_out
        The instances of a benchmark index that are too large or have no state space, each with the reason.
    """

    @property
    def families(self) -> list[Family]:
        """Each run of rows that differ in one constant, with the trends of its widths."""
        return families_of(self.models)

    def to_json(self) -> dict[str, Any]:
        """The object that `treepart stats --json` prints."""
        return super().to_json() | {"families": [family.to_json() for family in self.families]}

    def _repr_html_(self) -> str:
        from treepart.survey.reports.notebook import survey_html

        return survey_html(self)
