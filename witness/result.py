"""The witness that users get."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from treepart.arrays import Ints
from treepart.errors import InputError
from treepart.files import PathLike
from treepart.languages.origins import command_origins
from treepart.model import saved_names
from witness.facts import WitnessFacts
from witness.findings import WholeFindings, constants_key, opposed_keys, property_keys, whole_keys
from witness.proof.compatibility import saved_envelope, with_version_for_paces
from witness.question.restriction import restricted_query
from witness.question.threshold import as_fraction, exact_text, json_number
from witness.wording import headline, summary, verdict_sentence

if TYPE_CHECKING:
    from treepart.origins import Origins
    from treepart.report.explanation import Explanation
    from treepart.report.runs import Run
    from treepart.report.witness_view import WitnessView
    from witness.proof.certificate import Certificate
    from witness.proof.size.check import SizeProof
    from witness.question.asking import Question
    from witness.question.cost import Cost
    from witness.question.query import Query
    from witness.search.outcome import Outcome


@dataclass(frozen=True, eq=False)
class Payment:
    """The items that a witness pays for, and the proof of the lower bound on their cost."""

    cost: Cost
    kept: Ints
    proof: list[Any]


@dataclass(frozen=True, eq=False, repr=False)
class Witness(WitnessFacts):
    """A subsystem that is certified to meet a threshold.

    Attributes
    ----------
    states : list
        The kept states, as the model names them. For a probability, the goals are among them.
    size : int
        The number of `states`.
    minimize : str
        What is paid for: states, commands, actions, labels or groups.
    kept : list of str or None
        The names of the items that are paid for; None for states.
    cost : int
        The total price of the kept states or items. By default it equals the size.
    lower_bound : int
        No witness costs less.
    checked_lower_bound : int or None
        With `prove`, how much of that `witness.verify` confirms. The rest is trusted to the search.
    optimal : bool
        Whether the cost meets the lower bound.
    value, full_value : float
        The probability or the expected reward of the subsystem, and that of the whole model.
    probability, full_probability : float or None
        The same two if they are probabilities, and otherwise None.
    threshold : float
    exact_threshold : Fraction
        Or `math.inf`.
    strict : bool
    mode : str
    holds : bool or None
        True if this proves a property, False if it refutes one, and None if no bound was in question.
    caveat : str or None
        Says so if the model was cut, so that `full_value` is only that of the explored part.
    method : str
        The method asked for, or the one that `auto` relied on.
    found_by, bound_by : str
        What gave the witness, and what gave the lower bound.
    checked_by : str or None
        What gave the checked one.
    decomposition : Decomposition or None
        The `width` and the `largest_interface` of the partition that the search followed.
    interrupted : bool
        Whether Ctrl-C ended the search.
    """

    _question: Question = field(kw_only=True)
    _certificate: Certificate = field(kw_only=True)
    _payment: Payment | None = field(kw_only=True)
    _whole: WholeFindings | None = field(default=None, kw_only=True)
    _proof: SizeProof | None = field(default=None, kw_only=True)

    @property
    def value_bounds(self) -> tuple[float, float] | None:
        """Certified bounds on the property's value in the whole model; for a goal, on `full_value`."""
        opposed = self._question.opposed
        return opposed.value_bounds if opposed else self._whole.bounds if self._whole else None

    @property
    def is_opposite(self) -> bool:
        """Whether the question had no witness, and this is one for the runs that break its formula."""
        return self._question.opposed is not None

    @property
    def initial(self) -> Mapping[Any, Fraction]:
        """The states in which runs start, with their probabilities."""
        query = self._question.query
        names = query.model.names[list(query.initial)].tolist()
        return dict(zip(names, map(as_fraction, query.initial.values()), strict=True))

    @property
    def values(self) -> list[float]:
        """Each kept state's value within the witness."""
        return [float(value) for value in self._certificate.values]

    @property
    def variables(self) -> dict[str, list[Any]]:
        """Each variable's value in each kept state."""
        model, states = self._question.query.model, self._certificate.states
        return {name: column[states].tolist() for name, column in model.variables.items()}

    @property
    def choices(self) -> list[int | None] | None:
        """For a maximum in an MDP, the number of the choice that each kept state takes; None at a goal."""
        model, certificate = self._question.query.model, self._certificate
        if model.kind != "mdp" or self.mode != "max":
            return None
        numbers = certificate.choices - model.choice_start[certificate.states]
        return [number if number >= 0 else None for number in numbers.tolist()]

    @property
    def actions(self) -> list[str | None] | None:
        """The names of the `choices`, where the model has any."""
        names = self._question.query.model.actions
        if names is None or self.choices is None:
            return None
        return [
            names[choice] or None if choice >= 0 else None for choice in self._certificate.choices.tolist()
        ]

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints and `-o` saves."""
        plain = (
            "size",
            "minimize",
            "cost",
            "kept",
            "lower_bound",
            "optimal",
            "probability",
            "full_probability",
        )
        origin = ("strict", "mode", "holds", "caveat", "method", "found_by", "bound_by", "interrupted")
        question, payment = self._question, self._payment
        document = {
            **self._envelope,
            **{key: getattr(self, key) for key in (*plain, *origin)},
            **{key: json_number(getattr(self, key)) for key in ("value", "full_value", "threshold")},
            "exact_threshold": exact_text(self.exact_threshold),
            "decomposition": self.decomposition and asdict(self.decomposition),
            **self._question.query.stated,
            "items": payment and payment.cost.stated,
            "states": saved_names(question.query.model, self._certificate.states),
            **{key: getattr(self, key) for key in ("variables", "choices", "actions")},
            "certificate": [exact_text(value) for value in self._certificate.values],
            **dict.fromkeys(("cycle_values", "copy_values", "time_proof", "long_run_proof")),
            **self._certificate.proof_keys(),
            "minimality": payment and payment.proof,
            **{key: getattr(self, key) for key in ("checked_lower_bound", "checked_by")},
            "size_proof": self._proof and self._proof.to_json(),
            **property_keys(question.stated, self._whole.value if self._whole else None),
            **constants_key(question, {}),
            **whole_keys(question, self._whole, is_beside_a_witness=True),
            **opposed_keys(question),
        }
        return with_version_for_paces(document)

    def export(self, path: PathLike, *, induced: bool = False) -> list[Path]:
        """Write the witness as a model of its own, and return the files written.

        In a `.tra` (with `.lab` and `.sta`) or a `.drn`, state i is `states[i]` here, and lost mass goes to
        a sink. With `induced`, an MDP becomes the chain of its `choices`. After minimising commands, a
        `.prism` or `.jani` file gets the program reduced to them.
        """
        from witness.export import export_witness

        model, kept = self._question.query.model, self._commands
        return export_witness(
            self._query, self._certificate, path, kept=kept, original=model, induced=induced
        )

    def to_networkx(self) -> Any:
        """The kept states as `Model.to_networkx` gives them, each with its `value`. Lost mass has no edge."""
        from witness.graphs import witness_to_networkx

        return witness_to_networkx(self._query, self._certificate)

    def paths(self, count: int = 5, *, time_limit: float | None = None) -> list[Run]:
        """The `count` likeliest runs within the witness, the likeliest first.

        After `time_limit` seconds or Ctrl-C, those found so far.
        """
        from witness.paths import likeliest_runs

        return likeliest_runs(
            self._query,
            self._certificate,
            count,
            time_limit=time_limit,
            origins=self._origins,
            kept=self._commands,
            sink=self._sink,
        )

    def html(self, path: PathLike, *, paths: int = 5) -> None:
        """Write one offline page with the verdict, the source, the likeliest runs and the picture."""
        from treepart.report.explanation import write_explanation

        write_explanation(path, self._explanation(self.paths(paths)))

    def draw(self, path: PathLike) -> None:
        """Draw the witness within its model, as `.svg`, `.png`, `.pdf` or `.dot`."""
        from treepart.report.pictures import draw_witness

        draw_witness(self._view(), path)

    @cached_property
    def _query(self) -> Query:
        """The query that the certificate is for: what has not been paid for loses its mass there."""
        query, payment = self._question.query, self._payment
        return query if payment is None else restricted_query(query, payment.cost, payment.kept)

    @property
    def _sink(self) -> int | None:
        """The state that `_query` adds to the user's model, if any."""
        return None if self._payment is None else self._question.query.model.num_states

    @cached_property
    def _origins(self) -> Origins | None:
        """The commands behind the model's moves, where these are known."""
        model = self._question.query.model
        if self._payment is not None and self._payment.cost.origins is not None:
            return self._payment.cost.origins
        if model.program is None:
            return None
        try:
            return command_origins(model)
        except InputError:
            return None

    @cached_property
    def _envelope(self) -> dict[str, Any]:
        has_proof = self._payment is not None or self._proof is not None
        is_nested = self._question.operator_proofs is not None
        return saved_envelope(self._question.query, self._certificate, has_proof, is_nested)

    @property
    def _commands(self) -> list[str] | None:
        """The commands that stay in the program, if commands were minimised."""
        if self._payment is None or self.kept is None or self.minimize != "commands":
            return None
        return [*self.kept, *self._payment.cost.free_commands]

    def _explanation(self, runs: Sequence[Run]) -> Explanation:
        from treepart.report.explanation import Explanation

        verdict, facts = verdict_sentence(self, self._question), summary(self, self._question)
        return Explanation(self._view(), runs, verdict, facts, self._origins, self._commands)

    def _view(self) -> WitnessView:
        from witness.view import witness_view

        return witness_view(self._query, self._certificate, headline(self, self._question), sink=self._sink)

    def _repr_html_(self) -> str:
        from treepart.report.notebook import witness_html

        return witness_html(self._view())

    def __repr__(self) -> str:
        quality = "minimal" if self.optimal else f"at least {self.lower_bound} needed"
        paid = "" if self.minimize == "states" and self.cost == self.size else f" and cost {self.cost}"
        quantity = "value" if self.probability is None else "probability"
        return f"<Witness of {self.size} states{paid} ({quality}), {quantity} {self.value:.6g}>"


def make_witness(question: Question, outcome: Outcome, payment: Payment | None, interrupted: bool) -> Witness:
    query, certificate = question.query, outcome.certificate
    size = len(certificate.states)
    cost = query.price_of(certificate.states) if payment is None else payment.cost.price(payment.kept)
    probability = query.objective.as_probability(certificate.probability)
    return Witness(
        states=query.model.names[certificate.states].tolist(),
        size=size,
        lower_bound=int(outcome.lower_bound),
        optimal=bool(outcome.lower_bound == cost),
        probability=probability,
        threshold=float(outcome.threshold),
        exact_threshold=as_fraction(outcome.threshold),
        strict=question.strict,
        mode=query.mode,
        full_probability=probability,
        method=outcome.method,
        found_by=outcome.found_by,
        bound_by=outcome.bound_by,
        interrupted=interrupted,
        value=certificate.probability,
        full_value=certificate.probability,
        minimize="states" if payment is None else payment.cost.kind,
        cost=cost,
        kept=None if payment is None else payment.cost.names(payment.kept),
        decomposition=outcome.decomposition,
        holds=None if question.claim is None else not question.claim.refuted_by_witness,
        _question=question,
        _certificate=certificate,
        _payment=payment,
    )
