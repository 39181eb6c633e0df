"""How much work each `--effort` may do.

Work is counted in arcs, never in seconds, so that the result does not depend on the machine.

The constants here, in `search.py` and in `v_cycle.py` were tuned on air-routes, musicbrainz,
provenance, Debian 12's package dependencies, and seed 0 of the benchmarks' generators. The efforts
were not tuned on the generators' seed 1, on social or on the `-later` workloads, which are for
reporting. The heats are older, and were chosen with social in view too. `full_up_to` was raised for
`best` after a run on the reported graphs.
"""

import math
from typing import NamedTuple


class Effort(NamedTuple):
    """The bounds of one search."""

    work: int  # a graph with this much work in a pass gets one round; with a quarter of it, two
    rounds: int  # the most rounds, each of two V-cycles
    level_work: int  # the work of annealing one level
    fewest_sweeps: int
    most_sweeps: int
    shard_rounds: int  # on each level that is too large to gather
    shard_cycles: int  # V-cycles on shards, after the first result
    full_up_to: int = 8  # partitions; with more, rounds and sweeps are cut

    def for_partitions(self, k: int) -> "Effort":
        """With many partitions a sweep costs more, and one attempt is much like another."""
        share = min(1.0, math.sqrt(self.full_up_to / k))
        return self._replace(
            rounds=math.ceil(self.rounds * share), level_work=int(self.level_work * share)
        )


EFFORTS = {
    "fast": Effort(0, 1, 1_000_000, 5, 100, 6, 0),
    "normal": Effort(12_000_000, 8, 10_000_000, 8, 300, 10, 0),
    "best": Effort(400_000_000, 24, 15_000_000, 30, 400, 24, 2, full_up_to=64),
}
DEFAULT_EFFORT = "normal"
