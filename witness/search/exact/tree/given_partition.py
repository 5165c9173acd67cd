"""Reading a partition that the user supplies, and following it."""

from dataclasses import replace

import numpy as np

from treepart.errors import CheckError, InputError
from treepart.files import PathLike
from treepart.model import Model
from treepart.partition import Partition
from treepart.partition.check import check_partition
from treepart.saved import read_saved
from witness.question.query import Query
from witness.reduce.system import System
from witness.search.exact.tree.orders import Order, order_by_partition
from witness.search.outcome import GivenPartition


def given_order(given: GivenPartition, query: Query, system: System) -> Order:
    """The system's components, deepest block first."""
    names, block_of, states = query.model.names, given.block_of, system.states
    missing = states[block_of[states] < 0]
    if len(missing):
        raise InputError(
            f"the partition leaves out state {names[missing[0]]}, which is relevant", given.source
        )
    # Any state of a node will do: along the states that it merges, blocks only get deeper.
    block_of_node = np.zeros(system.num_nodes + 1, np.int64)
    block_of_node[system.node_of] = block_of[states]
    order = order_by_partition(system, block_of_node, given.parent_of)
    position, (tails, heads) = np.argsort(order.components)[system.component], system.graph.edges()
    if (position[tails] < position[heads]).any():
        raise InputError("the partition was made for another goal, and does not fit this one", given.source)
    return replace(order, width=int(np.bincount(block_of[block_of >= 0]).max()))


def read_partition(model: Model, partition: Partition | PathLike) -> GivenPartition:
    source = None if isinstance(partition, Partition) else str(partition)
    document = partition.to_json() if isinstance(partition, Partition) else read_saved(partition)
    if document["format"] != "treepart-partition":
        raise InputError("this is a witness, not a partition", source)
    try:
        checked = check_partition(model, document)
    except CheckError as error:
        raise InputError(f"not a valid partition: {error}", source) from None
    except InputError as error:
        raise InputError(error.cause, error.file or source, error.line) from None
    block_of = np.full(model.num_states, -1)
    block_of[model.indices_of(checked.graph.names.tolist())] = checked.block_of
    return GivenPartition(block_of, checked.parent_of, source)
