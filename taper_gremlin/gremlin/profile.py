"""Has the server count a traversal's hops with profile(), which changes nothing of its plan.

The server merges, reads ahead and stops as it did for the client. A profile says how many
traversers left each step, but not which edges they crossed.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from taper_gremlin.gremlin.instrument import rerunnable
from taper_gremlin.gremlin.model.modulators import group
from taper_gremlin.gremlin.model.steps import (
    Argument,
    GremlinError,
    Long,
    Step,
    Strategy,
    Traversal,
    every_step,
)
from taper_gremlin.gremlin.wire.request import Message

# With it, out().count() would count edges and never reach their far ends.
_AS_DEFINED = Step("withoutStrategies", (Strategy("AdjacentToIncidentStrategy"),))
_TESTS = frozenset({"where", "filter", "not", "and", "or", "until", "emit"})
_HOPS = frozenset({"out", "in", "both", "to", "outV", "inV", "bothV", "otherV", "toV"})
_HOP = re.compile(r"\w*(?:VertexStep\((?:OUT|IN|BOTH),(?:.*,)?vertex\)|Edge(?:Other)?VertexStep)")
_LABEL_FIRST = re.compile(r"\w*HasStep\(\[~label\.")
_ONLY_LABELS = re.compile(r"\w*HasStep\(\[(?:~label\.\w+\([^()]*\)(?:, )?)+\]\)")
_PASSES_ALL = re.compile(r"\w*NoOpBarrier\w*Step|IdentityStep|JanusGraphMultiQueryStep")
_KNOWN_START = re.compile(r"(?:Tinker|Janus)?GraphStep|InjectStep|UnionStep")


class Bounds(NamedTuple):
    """They differ where one step tests both a label, which is part of a hop, and a property."""

    least: float
    most: float


@dataclass(frozen=True, slots=True, repr=False)  # the traversals hold a client's literals
class ProfileProbe:
    """`traversal` returns the profile of `profiled`, which makes about the original's hops."""

    original: Traversal
    profiled: Traversal

    @property
    def traversal(self) -> Traversal:
        steps, sources = self.profiled.steps, self.profiled.sources
        return Traversal((*steps, Step("profile")), (*sources, _AS_DEFINED))

    def read(self, results: Sequence[Any]) -> Bounds:
        try:
            (profile,) = results
            if _KNOWN_START.match(profile["metrics"][0]["name"]):
                return _bounds(profile["metrics"])
        except (LookupError, TypeError, ValueError):
            pass
        raise GremlinError("The server did not answer with a profile of TinkerPop's own steps.")


def profile_probe(message: Message) -> ProfileProbe | None:
    """A probe for a request that crosses edges, or None unless rerunning it is surely safe."""
    if (original := rerunnable(message, allows_sacks=True)) is None:
        return None
    return ProfileProbe(original, _profiled(original))


def _bounds(steps: Sequence[Mapping[str, Any]]) -> Bounds:
    parts = [_bounds(step.get("metrics", ())) for step in steps]
    parts += [_with_labels(steps[i:]) for i, step in enumerate(steps) if _HOP.match(step["name"])]
    return Bounds(sum(part.least for part in parts), sum(part.most for part in parts))


def _with_labels(steps: Sequence[Mapping[str, Any]]) -> Bounds:
    """The hops of the first step: those of its traversers that pass the label test after it."""
    arrived = reached = _count(steps[0])
    for step in steps[1:]:
        if _LABEL_FIRST.match(step["name"]):
            untested = arrived - reached  # they were still in a barrier at the end
            most = _count(step) + untested if _ONLY_LABELS.match(step["name"]) else arrived
            return Bounds(_count(step), most)
        if not _PASSES_ALL.match(step["name"]):
            break
        reached = _count(step)
    return Bounds(arrived, arrived)


def _count(step: Mapping[str, Any]) -> int:
    return int(step.get("counts", {}).get("elementCount", 0))


def _profiled(traversal: Traversal, is_test: bool = False) -> Traversal:
    """A profile misses the last step of a child that is only asked whether it has a result."""
    steps = [
        Step("limit", s.args or (Long(1),)) if s.name == "next" else s for s in traversal.steps
    ]
    for index, step in enumerate(steps):
        is_if = step.name == "choose" and len(step.args) > 1
        tests = len(step.args) if step.name in _TESTS else int(is_if)
        steps[index] = Step(step.name, tuple(_child(a, i < tests) for i, a in enumerate(step.args)))
    calls = group(steps)
    is_joined = any(call.name in ("and", "or") and not call.args for call in calls)
    if is_test and calls and calls[-1].name != "as" and not is_joined:
        steps.append(Step("dedup"))  # no strategy moves it before a hop, or puts a barrier there
    return Traversal(tuple(steps), traversal.sources)


def _child(argument: Argument, is_test: bool) -> Argument:
    if not isinstance(argument, Traversal):
        return argument
    return _profiled(argument, is_test and any(step.name in _HOPS for step in every_step(argument)))
