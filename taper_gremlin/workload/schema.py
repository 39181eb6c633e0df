"""Which labels a graph's edges join, and so where a hop with no stated target can lead."""

from collections.abc import Iterable
from dataclasses import replace

from taper_gremlin.workload.labels import names_of
from taper_gremlin.workload.rpq import (
    ANY,
    Choice,
    Concat,
    HasLabel,
    Hop,
    Labels,
    Pattern,
    Repeat,
    Restart,
    Rpq,
    Side,
    Union,
)


class Schema:
    """The vertex labels of a graph, and each (tail label, edge label, head label) that occurs."""

    def __init__(
        self, labels: Iterable[str], links: Iterable[tuple[str, str, str]], one_way: Labels = ANY
    ) -> None:
        self._one_way = one_way
        self.labels = frozenset(labels)
        self.links = frozenset(links)

    def targets(self, here: Labels, hop: Hop) -> Labels:
        """The labels that `hop` reaches from those in `here`. Empty means none, in both."""
        links = [link for link in self.links if not hop.edges or link[1] in hop.edges]
        ahead = {head for tail, _, head in links if tail in here and hop.direction != "in"}
        links = [link for link in links if link[1] not in self._one_way]
        behind = {tail for tail, _, head in links if head in here and hop.direction != "out"}
        return self._among(hop.targets) & (ahead | behind)

    def resolve(self, pattern: Pattern) -> Pattern:
        """`pattern` with a target on each hop that has none and can lead somewhere."""
        return replace(pattern, path=self._fill(pattern.path, self._among(pattern.labels)))

    def _among(self, labels: Labels) -> Labels:
        """The graph's labels that match."""
        if not labels:
            return self.labels
        return frozenset(one for one in self.labels if labels & names_of(one))

    def _fill(self, path: Rpq, here: Labels) -> Rpq:
        match path:
            case Hop(targets=targets) if not targets:
                return replace(path, targets=self.targets(here, path))
            case Concat(parts):
                filled = []
                for part in parts:
                    filled.append(self._fill(part, here))
                    here = self._after(part, here)
                return Concat(tuple(filled))
            case Union(branches) | Choice(branches):
                return type(path)(tuple(self._fill(branch, here) for branch in branches))
            case Repeat(body):
                return replace(path, body=self._fill(body, self._after(path, here)))
            case Side(body):
                return Side(self._fill(body, here))
        return path

    def _after(self, path: Rpq, here: Labels, looping: bool = False) -> Labels:
        """At least the labels that traversers stand on after `path`."""
        match path:
            case Hop():
                return self.targets(here, path)
            case HasLabel(labels):
                return here & self._among(labels)
            case Restart(labels):
                return self._among(labels)
            case Concat(parts):
                for part in parts:
                    here = self._after(part, here, looping)
            case Union(branches) | Choice(branches):
                return ANY.union(*(self._after(branch, here, looping) for branch in branches))
            case Repeat(body) if looping:
                # A fixed point for each level would cost time exponential in the nesting.
                return self.labels
            case Repeat(body):
                while not (reached := self._after(body, here, looping=True)) <= here:
                    here |= reached
        return here
