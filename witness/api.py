"""The public functions that answer questions about a model."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from treepart.arguments import as_flag
from treepart.constants import Constants
from treepart.errors import InputError
from treepart.model import Model
from treepart.sweeps import read_sweep
from witness.answer.guided import explored_answer
from witness.answer.result import Answer
from witness.answer.searching import Effort
from witness.answer.sweep import open_experiment
from witness.answer.table import Orders, answer_all
from witness.answer.verdict import answer, small_chain_value
from witness.question.asking import Question, single_question
from witness.question.cost import Group
from witness.question.query import Initial, StateSet
from witness.question.request import Request, load_with_properties
from witness.question.weights import Weight
from witness.result import Witness
from witness.search.outcome import Progress
from witness.tables.answers import Answers
from witness.tables.state_values import StateValues, values_of


def find(
    model: Any,
    goal: StateSet | None = None,
    threshold: str | float | Fraction | None = None,
    *,
    mode: str | None = None,
    strict: bool = False,
    avoid: StateSet | None = None,
    property: Any = None,
    properties: Any = None,
    constants: Constants | None = None,
    initial: Initial = None,
    minimize: str | Mapping[str, Group] = "states",
    items: Iterable[str] | Mapping[str, int] | None = None,
    weight: Weight | None = None,
    method: str = "auto",
    partition: Any = None,
    time_limit: float | None = 60,
    seed: int = 0,
    threads: int | None = None,
    progress: Progress | None = None,
    explore: str = "auto",
    explain: bool = False,
    prove: bool = False,
) -> Witness:
    """Find the smallest subsystem that by itself has at least a given probability or expected reward.

    Parameters
    ----------
    model
        A DTMC, CTMC or MDP: anything that `treepart.load` takes.
    goal, avoid
        Expressions over labels and variables, collections of states, or Boolean masks. Runs end at a
        state to avoid.
    threshold
        A number such as `0.01` or `"1/3"`, or a share of the whole model's value such as `"50%"`.
    mode
        For MDPs, whether Pmax (`"max"`, the default) or Pmin (`"min"`) is to reach the threshold.
    strict
        Whether the value must exceed the threshold.
    property
        In place of `goal`, `avoid` and `mode`: a formula in PRISM's or Storm's syntax, a stormpy property,
        or the name or number of one of the `properties` or of those in a JANI model. A query such as
        `P=?` needs a threshold. For an upper bound, the result is a counterexample.
    properties
        The path of a property file, or a list of formulas or stormpy properties.
    constants
        The open constants of the property file, and of the model if that is a path.
    initial
        A state; `"uniform"` over the model's initial states; `"max"` or `"min"` for the one of greatest or
        least value; or a mapping from states to probabilities. A property picks the deciding one itself.
    minimize
        What is paid for: `"states"`, `"commands"`, `"actions"`, `"labels"`, or a mapping from names to
        `Group`s of states and choices.
    items
        The commands, actions or labels that cost, the others being free. A mapping gives their prices.
    weight
        The price of each state, a whole number: an expression, a sequence, or a mapping from states.
    method
        `"auto"`, `"tree"`, `"milp"`, `"beam"` or `"heuristic"`.
    partition
        A tree partition for the tree algorithm to follow: a `treepart.Partition` or a saved one's path.
    time_limit
        Seconds, or None for no limit. Then, or on Ctrl-C, the best witness so far is returned.
    seed
        Seeds the heuristic and the solvers.
    threads
        How many cores to use; by default, all that are available.
    progress
        Called with the lower and the upper bound whenever one moves, perhaps from another thread.
    explore
        `"guided"` builds only the states of a program that a witness needs, and `"all"` builds breadth
        first. `"auto"` is guided if the model does not fit; a `Model` is taken as it is.
    explain
        Where a lower bound on a probability fails, return a witness for the runs that break its formula.
        Its `is_opposite` is true.
    prove
        Spend the time on a lower bound that `verify` confirms, and keep its proof for `to_json`. The
        result's `checked_lower_bound` is that bound.

    Returns
    -------
    Witness
        Certified in exact arithmetic.

    Raises
    ------
    NoWitness
        If even the whole model misses the threshold. For an upper bound, this means that it holds.
    Undecided
        If no certificate settles the question in time. It is an `InputError` with `value_bounds`.
    treepart.InputError
        If an argument cannot be used.

    Examples
    --------
    >>> import witness
    >>> from scipy.sparse import csr_array
    >>> chain = csr_array([[0, 0.6, 0.4, 0], [0, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 1]])
    >>> found = witness.find(chain, goal=[3], threshold="1/2", initial=0)
    >>> found.states, found.probability, found.optimal
    ([0, 1, 3], 0.6, True)
    """
    request = Request(goal, avoid, mode, threshold, strict, initial, minimize, items, weight)
    effort = Effort(
        method, partition, time_limit, seed, threads, progress, _exploring(model, explore), explain, prove
    )
    question = _question(model, properties, property, constants, request, **effort.reading)
    if question.wanted is None and not question.is_verdict and question.settled is None:
        raise InputError(
            "a witness needs a goal and a threshold, a query and a threshold, or a property with a bound; "
            "witness.evaluate gives the value alone"
        )
    result = _decided(explored_answer(question, request, effort))
    if result.witness is not None:
        return result.witness
    if result._failure is not None:
        raise result._failure
    assert result._question is not None and result._question.settled is not None
    verdict = "holds" if result.holds else "does not hold"
    raise InputError(f"the property {verdict} without a witness: {result._question.settled.reason}")


def evaluate(
    model: Any,
    goal: StateSet | None = None,
    *,
    mode: str | None = None,
    avoid: StateSet | None = None,
    property: Any = None,
    properties: Any = None,
    constants: Constants | None = None,
    initial: Initial = None,
    time_limit: float | None = 60,
) -> float:
    """Compute the whole model's probability or expected reward, without searching for a witness.

    Parameters
    ----------
    model, goal, mode, avoid, property, properties, constants, initial, time_limit
        As for `find`. Of a property with a bound, this is the value that the bound is compared with.

    Returns
    -------
    float
        An expected reward may be `math.inf`. Of several starts, a query gives the least value.

    Raises
    ------
    Undecided
        If certificates do not place the value within a relative 1e-6 in time.

    Examples
    --------
    >>> import witness
    >>> from scipy.sparse import csr_array
    >>> witness.evaluate(csr_array([[0.75, 0.25], [0, 1]]), property="T=? [ F state=1 ]")
    4.0
    """
    request = Request(goal, avoid, mode, initial=initial)
    question = _question(model, properties, property, constants, request)
    effort = Effort(time_limit=time_limit)
    value = small_chain_value(question)
    if value is None:
        value = _decided(answer(question.without_threshold(), effort)).value
    if value is None:
        raise InputError("this formula has a verdict and no value; witness.find_all gives that")
    return value


def state_values(
    model: Any,
    goal: StateSet | None = None,
    *,
    mode: str | None = None,
    avoid: StateSet | None = None,
    property: Any = None,
    properties: Any = None,
    constants: Constants | None = None,
    time_limit: float | None = 60,
) -> StateValues:
    """Compute the value from every state and, in an MDP, a scheduler that attains it.

    Parameters
    ----------
    model, goal, mode, avoid, property, properties, constants, time_limit
        As for `evaluate`.

    Returns
    -------
    StateValues

    Examples
    --------
    >>> import witness
    >>> mdp = {"walk": [[0, 1, 0], [0, 1, 0], [0, 0, 1]], "jump": [[0, 0.5, 0.5], [0, 0, 0], [0, 0, 0]]}
    >>> worst = witness.state_values(mdp, [1], mode="min")
    >>> worst.values, worst.actions[0]
    ([0.5, 1.0, 0.0], 'jump')
    """
    question = _question(model, properties, property, constants, Request(goal, avoid, mode, initial="max"))
    return values_of(question, Effort(time_limit=time_limit))


def find_all(
    model: Any,
    properties: Any = None,
    threshold: str | float | Fraction | None = None,
    *,
    strict: bool = False,
    property: Any = None,
    goal: StateSet | None = None,
    avoid: StateSet | None = None,
    mode: str | None = None,
    constants: Constants | None = None,
    initial: Initial = None,
    witness: bool = True,
    minimize: str | Mapping[str, Group] = "states",
    items: Iterable[str] | Mapping[str, int] | None = None,
    weight: Weight | None = None,
    method: str = "auto",
    time_limit: float | None = 60,
    seed: int = 0,
    threads: int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    explore: str = "auto",
    explain: bool = False,
    prove: bool = False,
) -> Answers:
    """Answer every property of a file, of a list or of a JANI model, perhaps for ranges of constants.

    Parameters
    ----------
    model, properties, goal, avoid, mode, initial, minimize, items, weight, method, seed, threads, explain
        As for `find`.
    property
        Only these: a list of formulas, names and numbers, or a text such as `"1,3"` or `"safe; live"`.
    threshold, strict
        For the queries among the properties. Without a threshold, they get only their values.
    constants
        These may have ranges, as in `"N=2:10,p=0.1:0.1:0.5"` or `{"N": range(2, 11), "p": [0.1, 0.5]}`.
        The model is built once for each combination of its own constants.
    witness
        If false, there is no search, and the answers have only certified verdicts and values.
    time_limit
        Seconds for each answer.
    jobs
        How many answers to work on at a time, each in a local process.
    scheduler
        The address of a Dask scheduler whose workers are to find them instead.
    explore, prove
        As for `find`.

    Returns
    -------
    Answers
        A list with an `Answer` for each property, in order, for each combination of constants in turn.
        That of a property which is not supported, or of a model that cannot be built, has the `reason`.

    Examples
    --------
    >>> import witness
    >>> from scipy.sparse import csr_array
    >>> chain = csr_array([[0, 0.75, 0.25], [0, 1, 0], [0, 0, 1]])
    >>> answers = witness.find_all(chain, ["P<=0.5 [ F state=1 ]", "P=? [ G state<2 ]"])
    >>> [(one.holds, one.value, one.witness and one.witness.states) for one in answers]
    [(False, 0.75, [0, 1]), (None, 0.75, None)]
    >>> answers.all_hold
    False
    >>> steps = witness.find_all(chain, property="const int k; P=? [ F<=k state=1 ]", constants="k=0:2")
    >>> [one.value for one in steps]
    [0.0, 0.75, 0.75]
    """
    request = Request(goal, avoid, mode, threshold, strict, initial, minimize, items, weight)
    effort = Effort(method, None, time_limit, seed, threads, None, _exploring(model, explore), explain, prove)
    orders = Orders(request, effort, as_flag("witness", witness))
    experiment = open_experiment(
        model, properties, property, read_sweep(constants), has_goal=goal is not None, **effort.reading
    )
    rows = answer_all(experiment, orders, lambda one, point: (one, point), jobs, scheduler)
    return Answers(experiment, rows)


def _exploring(model: Any, explore: str) -> str:
    """Whoever has cut a model has chosen its states."""
    return "all" if isinstance(model, Model) and isinstance(explore, str) and explore == "auto" else explore


def _question(
    model: Any, properties: Any, choice: Any, constants: Any, request: Request, **reading: Any
) -> Question:
    if constants is not None:
        sweep = read_sweep(constants)
        if sweep.swept:
            raise InputError(f"the constant {sweep.swept[0]} has a range, which needs witness.find_all")
        (constants,) = sweep.points()
    return single_question(*load_with_properties(model, properties, choice, constants, **reading), request)


def _decided(result: Answer) -> Answer:
    """A function that returns less than the answer raises its reason, and logs its caveat."""
    if result.undecided:
        raise result._undecided_error()
    if result.caveat is not None:
        logging.getLogger("treepart").warning("%s", result.caveat)
    return result
