"""Which searches each method runs, in what order, for how long, and why. All the tuning of time is here."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stage:
    search: str
    """Its name in the registry. A stage whose search objects to the problem is passed over."""
    share: float
    """Of the time that is left. Most searches end well before."""
    reason: str


@dataclass(frozen=True)
class Method:
    opening: tuple[Stage, ...]
    """These run alone, so that an easy problem gets the same answer every time and starts no solver."""
    main: tuple[Stage, ...] = ()
    beside: tuple[Stage, ...] = ()
    """These run on the spare threads, if there are any, beside the main stages."""
    needs: str | None = None
    """The search whose objection makes the method pointless."""
    fallback: str | None = None
    """The method to use then."""


FIRST = (
    Stage("layers", 1, "A shortest path and the layers prove many small witnesses at once."),
    Stage("first witness", 0.8, "Every other search prunes by the best cost, and the user may stop early."),
)

METHODS = {
    "auto": Method(
        opening=(
            Stage("folding", 0.3, "It settles long, narrow models fastest, and gives up soon on wide ones."),
            Stage("quick sweep", 0.15, "It settles narrow models under min, and small, tangled cycles."),
            Stage("exact sweep", 0.3, "Only rationals settle a near-tie, or values too fine for floats."),
            Stage("schedulers", 0.15, "Peeling an arbitrary scheduler can leave several times too much."),
            Stage("repricing", 0.2, "Peeling misses groups of nodes that are valuable only together."),
            Stage("exchange", 0.1, "A good witness makes the MILP's core small."),
            Stage("probing", 0.1, "The credits and the MILP start from the nodes that cannot be spared."),
            Stage("credits", 0.25, "The only bound that scales to wide models."),
        ),
        beside=(
            Stage("lossless", 1, "Where it applies, the MILP has no chance."),
            Stage("lean milp", 1, "It runs in a process of its own, and gains most from a long run."),
            Stage("windows", 0.95, "They take over where one program would be too large."),
            Stage("tight milp", 1, "The two programs win on different models."),
            Stage("second exchange", 1, "With no exact search left, a thread is best spent on the witness."),
        ),
        main=(
            Stage("lossless start", 0.1, "A start that no local move leads to."),
            Stage("exchange", 0.1, "The exact searches are faster with the optimum in hand."),
            Stage("folding", 0.25, "With more work allowed, and a better witness to prune by."),
            Stage("shared ends", 0.4, "Common goal states may be all that keeps a system from folding."),
            Stage("branching", 0.04, "Where the credits come close, a few splits close the gap."),
            Stage("core", 0.7, "It proves wide chains that the MILP cannot, and stops on a wide core."),
            Stage("enumeration", 0.6, "It proves witnesses of a few dozen nodes, however cyclic the model."),
            Stage("schedulers", 0.1, "New restarts, some from the best witness."),
            Stage("exchange", 0.15, "Now with more patience."),
            Stage("enumeration", 0.9, "It goes on if no other search has overtaken it."),
            Stage("lossless", 0.9, "In case there was no thread to spare for it."),
            Stage("relaxed sweeps", 0.7, "Fronts that overflow still give a bound."),
            Stage("exact sweep", 0.3, "The stages above may have met a near-tie."),
            Stage("credits", 0.4, "Under min, the adversary still gains a little."),
            Stage("repricing", 0.2, "Another rounding, with other ties."),
            Stage("branching", 0.07, "Enough to see whether it leads, and at what pace."),
            Stage("branching", 0.9, "It goes on if it leads, unless the MILP deserves the only thread."),
            Stage("windows", 0.8, "Only if the MILP is too large for the whole, or busy with it."),
            Stage("tight milp", 0.9, "The last exact search, so it gets nearly all that is left."),
            Stage("branching", 0.9, "In case it gave way to a MILP that did not suit."),
            Stage("schedulers", 0.3, "Whatever is left goes to the witness."),
            Stage("exchange", 1, "Whatever is left goes to the witness."),
        ),
    ),
    "tree": Method(
        opening=(
            Stage("folding", 0.5, "The faster form of the tree algorithm."),
            Stage("folding", 0.3, "Again, with more work allowed."),
            Stage("shared ends", 0.3, "Common goal states may be all that keeps a system from folding."),
            Stage("full sweep", 0.6, "The form that follows a partition, and handles min."),
            Stage("exchange", 0.2, "The fronts overflowed, and a better witness prunes them."),
            Stage("beam", 0.3, "So does one from the beam."),
            Stage("relaxed sweeps", 0.9, "Fronts that overflow still give a bound."),
            Stage("exact sweep", 1, "Only rationals settle a near-tie, or values too fine for floats."),
        ),
        needs="full sweep",
    ),
    "beam": Method(opening=(Stage("beam", 1, "It is what was asked for."),), needs="beam"),
    "milp": Method(
        opening=(
            Stage("schedulers", 0.1, "The solver starts from the best witness."),
            Stage("exchange", 0.2, "The solver starts from the best witness."),
            Stage("probing", 0.1, "It fixes variables."),
        ),
        beside=(Stage("tight milp", 1, "The two programs win on different models."),),
        main=(Stage("lean milp", 1, "It is the faster one on most models."),),
        needs="lean milp",
        fallback="auto",
    ),
    "heuristic": Method(
        opening=(
            Stage("schedulers", 0.3, "Peeling an arbitrary scheduler can leave several times too much."),
            Stage("repricing", 0.4, "Peeling misses groups of nodes that are valuable only together."),
            Stage("exchange", 1, "Each run does a fixed amount of work, so a seed gives one result."),
            Stage(
                "core", 0.7, "On a wide chain it finds what no local move does, in a fixed amount of work."
            ),
            Stage("lossless start", 0.3, "A start that no local move leads to."),
            Stage("schedulers", 0.3, "New restarts, some from the best witness."),
            Stage("exchange", 1, "The second run is four times as long."),
        )
    ),
}
