"""The witness that users get."""

from __future__ import annotations

from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from gmpy2 import mpq

from treepart.files import PathLike
from treepart.formats.explicit.export import write_model
from treepart.saved import envelope, probabilities_fingerprint
from witness.export import subsystem_model
from witness.question.query import Query
from witness.question.threshold import as_fraction, exact_text

if TYPE_CHECKING:
    from treepart.report.pictures import WitnessView
    from witness.proof.certificate import Certificate


@dataclass(frozen=True, eq=False, repr=False)
class Witness:
    """A subsystem that is certified to meet a threshold.

    Attributes
    ----------
    states : list
        The kept states, as the model names them, goal states included.
    size : int
    lower_bound : int
        No witness has fewer states.
    optimal : bool
        Whether the size meets the lower bound.
    probability : float
        With which the subsystem reaches a goal.
    threshold : float
    exact_threshold : Fraction
    strict : bool
    mode : str
    full_probability : float
        With which the whole model reaches a goal.
    method : str
        The method asked for, or the one that `auto` relied on.
    found_by, bound_by : str
        What gave the witness, and what gave the lower bound.
    interrupted : bool
        Whether Ctrl-C ended the search.
    """

    states: list[Any]
    size: int
    lower_bound: int
    optimal: bool
    probability: float
    threshold: float
    exact_threshold: Fraction
    strict: bool
    mode: str
    full_probability: float
    method: str
    found_by: str
    bound_by: str
    interrupted: bool
    _query: Query = field(kw_only=True)
    _certificate: Certificate = field(kw_only=True)

    @property
    def values(self) -> list[float]:
        """Each kept state's probability of reaching a goal within the witness."""
        return [float(value) for value in self._certificate.values]

    @property
    def variables(self) -> dict[str, list[Any]]:
        """Each variable's value in each kept state."""
        states = self._certificate.states
        return {name: column[states].tolist() for name, column in self._query.model.variables.items()}

    @property
    def choices(self) -> list[int | None] | None:
        """For Pmax on an MDP, the number of the choice that each kept state takes; None at a goal."""
        model, certificate = self._query.model, self._certificate
        if model.kind != "mdp" or self.mode != "max":
            return None
        numbers = certificate.choices - model.choice_start[certificate.states]
        return [number if number >= 0 else None for number in numbers.tolist()]

    @property
    def actions(self) -> list[str | None] | None:
        """The names of the `choices`, where the model has any."""
        names = self._query.model.actions
        if names is None or self.choices is None:
            return None
        return [
            names[choice] or None if choice >= 0 else None for choice in self._certificate.choices.tolist()
        ]

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints and `-o` saves."""
        model = self._query.model
        plain = ("size", "lower_bound", "optimal", "probability", "full_probability", "threshold", "strict")
        origin = ("mode", "method", "found_by", "bound_by", "interrupted")
        return {
            **envelope("treepart-witness", model.fingerprint),
            "probabilities_fingerprint": probabilities_fingerprint(model),
            **{key: getattr(self, key) for key in (*plain, *origin)},
            "exact_threshold": exact_text(mpq(self.exact_threshold)),
            **self._query.stated,
            **{key: getattr(self, key) for key in ("states", "variables", "choices", "actions")},
            "certificate": [exact_text(value) for value in self._certificate.values],
        }

    def export(self, path: PathLike) -> list[Path]:
        """Write the witness as a model of its own, to a `.tra` (with `.lab` and `.sta`) or a `.drn`.

        State i there is `states[i]` here; lost mass goes to a sink. Returns the files written.
        """
        return write_model(subsystem_model(self._query, self._certificate.states), path)

    def draw(self, path: PathLike) -> None:
        """Draw the witness within its model, as `.svg`, `.png`, `.pdf` or `.dot`."""
        from treepart.report.pictures import draw_witness

        draw_witness(self._view(), path)

    def _view(self) -> WitnessView:
        from treepart.report.pictures import WitnessView

        query, certificate = self._query, self._certificate
        relation = ">" if self.strict else "≥"
        return WitnessView(
            model=query.model,
            states=certificate.states,
            values=np.array(self.values),
            goal=query.goal,
            initial=np.array(list(query.initial), np.int64),
            choices=None if self.choices is None else certificate.choices,
            title=f"{'Minimal witness' if self.optimal else 'Witness'} of {self.size} states: "
            f"probability {self.probability:.6g} {relation} {self.threshold:.6g}",
        )

    def _repr_html_(self) -> str:
        from treepart.report.notebook import witness_html

        return witness_html(self._view())

    def __repr__(self) -> str:
        quality = "minimal" if self.optimal else f"at least {self.lower_bound} needed"
        return f"<Witness of {self.size} states ({quality}), probability {self.probability:.6g}>"


def make_witness(
    query: Query, certificate: Certificate, threshold: mpq, lower_bound: int, **facts: Any
) -> Witness:
    size = len(certificate.states)
    return Witness(
        states=query.model.names[certificate.states].tolist(),
        size=size,
        lower_bound=lower_bound,
        optimal=lower_bound == size,
        probability=certificate.probability,
        threshold=float(threshold),
        exact_threshold=as_fraction(threshold),
        mode=query.mode,
        _query=query,
        _certificate=certificate,
        **facts,
    )
