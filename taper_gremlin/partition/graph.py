"""The arrays that every kernel shares: a labelled graph, and the traffic on it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from taper_gremlin.workload.labels import names_of

Ints: TypeAlias = NDArray[np.int32]
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

# A partitioning is an `Ints` with each vertex's partition number, or this where it has none.
UNPLACED = -1


@dataclass(frozen=True, eq=False)
class Graph:
    """A directed multigraph on the vertices 0..n-1. Labels are indexes into the name tuples."""

    label: Ints
    label_names: tuple[str, ...]
    src: Ints
    dst: Ints
    edge_label: Ints
    edge_label_names: tuple[str, ...]
    # Edges with these labels cannot be reached from their heads, as JanusGraph's unidirected().
    one_way_labels: frozenset[str] = frozenset()

    @property
    def n(self) -> int:
        return len(self.label)

    @property
    def m(self) -> int:
        return len(self.src)


class Traffic(NamedTuple):
    """Expected traversers for each query: across each edge, and at each vertex."""

    edge: Floats
    visits: Floats


def has_label(names: Sequence[str], wanted: Collection[str]) -> Mask:
    """For each entry of `names`, whether it is or includes one of the `wanted` labels."""
    found = (not names_of(name).isdisjoint(wanted) for name in names)
    return np.fromiter(found, np.bool_, len(names))
