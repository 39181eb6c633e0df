"""V(), E() and has(): which elements they find or pass, from the columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from taper_gremlin.columns.column import OPAQUE, ColumnKey
from taper_gremlin.gremlin.model.shape import Lookup
from taper_gremlin.gremlin.model.steps import T_ID, T_LABEL, GremlinError, Predicate, descend
from taper_gremlin.partition.graph import Ints, Mask
from taper_gremlin.replay.chains.nodes import T_KEY, T_VALUE, Node
from taper_gremlin.replay.predicates import Test, test_of
from taper_gremlin.replay.run import UNKNOWN_START, Run, Stage, Stream
from taper_gremlin.replay.steps.builder import Builder, Rule, spreading
from taper_gremlin.replay.values import Edge, Entry, Vertex, members_of
from taper_gremlin.workload.labels import names_of

Tests: TypeAlias = Sequence[tuple[Any, Predicate]]  # the `args` of a has()


def found_by(node: Node, tests: Tests, run: Run, instead: Ints | None = None) -> Ints:
    """The elements that a V() or E() yields, given the has() tests that follow it.

    `instead` replaces the vertices that its ids or its look-up name.
    """
    kind = Edge if node.name == "E" else Vertex
    if kind is Edge and node.args:
        raise GremlinError("it starts at edges that are given by id")
    equalities = (one for one in tests if one[0] != T_LABEL and _equal_to(one[1]) is not None)
    naming = None if node.args or kind is Edge else next(equalities, None)
    if instead is not None:
        found = instead
    elif node.args:
        found = _by_ids(node.args, run)
    elif naming:
        key, wanted = naming[0], _equal_to(naming[1]) or ()
        found = _by_ids(wanted, run) if key == T_ID else _by_value(key, wanted, tests, run)
    else:
        found = np.arange(run.graph.m if kind is Edge else run.graph.n, dtype=np.int32)
    for test in sorted(tests, key=lambda test: test[0] != T_LABEL):
        if test is not naming:
            found = found[passing(kind, found, *test, run)]
    return found


def _equal_to(predicate: Predicate) -> tuple[Any, ...] | None:
    return predicate.args if predicate.operator in ("eq", "within") else None


def _by_ids(ids: Sequence[Any], run: Run) -> Ints:
    values = [value for id_ in ids for value in members_of(run.literal(id_))]
    run.charge(2 * len(values))
    if OPAQUE in values:
        return _any_vertex(np.arange(run.graph.n, dtype=np.int32), run)
    found = (one.index if isinstance(one, Vertex) else run.data.locate(one) for one in values)
    return np.array([index for index in found if index >= 0], np.int32)


def _by_value(key: str, wanted: Sequence[Any], tests: Tests, run: Run) -> Ints:
    values = tuple(value for one in wanted for value in members_of(run.literal(one)))
    labels = [predicate for name, predicate in tests if name == T_LABEL]
    if OPAQUE not in values:
        if column := run.data.column(ColumnKey("vertex", key)):
            return column.find(values)
        names = np.array(run.graph.label_names, object)[label_mask(Vertex, labels, run)]
        lookup = Lookup(frozenset(names if labels else ()), key, values)
        if (found := run.data.look_up(lookup)) is not None:
            return found
    members = np.flatnonzero(label_mask(Vertex, labels, run)[run.graph.label])
    return _any_vertex(members.astype(np.int32), run)


def _any_vertex(candidates: Ints, run: Run) -> Ints:
    run.guess(UNKNOWN_START)
    run.charge(len(candidates) // 100)
    return candidates[[run.random.randrange(len(candidates))]] if len(candidates) else candidates


def passing(kind: type, elements: Ints, key: Any, predicate: Predicate, run: Run) -> Mask:
    """Which of many elements pass one has() test. Each distinct holding is tested once."""
    run.charge(len(elements) // 20)
    if key == T_LABEL:
        labels = run.graph.edge_label if kind is Edge else run.graph.label
        return label_mask(kind, [predicate], run)[labels[elements]]
    if not isinstance(key, str):
        run.charge(3 * len(elements))
        make = run.elements.edge if kind is Edge else run.elements.vertex
        passes = _element_test(key, predicate, run)
        return np.array([passes(make(index)) for index in elements.tolist()], np.bool_)
    if not len(elements) or (column := run.column(kind, key)) is None:
        return np.ones(len(elements), np.bool_)
    codes, which = np.unique(column.codes[elements], return_inverse=True)
    run.charge(len(codes))
    test = test_of(predicate, run)
    return np.array([any(map(test, column.holdings[c])) for c in codes.tolist()], np.bool_)[which]


def label_mask(kind: type, predicates: Sequence[Predicate], run: Run) -> Mask:
    names = run.graph.edge_label_names if kind is Edge else run.graph.label_names
    tests = [_label_test(predicate, run) for predicate in predicates]
    return np.array([all(test(name) for test in tests) for name in names], np.bool_)


def _label_test(predicate: Predicate, run: Run) -> Test:
    test = test_of(predicate, run)
    return lambda name: any(map(test, [name] if name is OPAQUE else names_of(name)))


def _element_test(key: Any, predicate: Predicate, run: Run) -> Test:
    if key == T_LABEL:
        by_label = cache(_label_test(predicate, run))
        return lambda element: by_label(run.label(element))
    test = test_of(predicate, run)
    if key == T_ID:
        operands = [part for part in descend(predicate) if not isinstance(part, Predicate)]
        as_text = bool(operands) and all(isinstance(part, str) for part in operands)
        return lambda one: test(str(run.id_of(one)) if as_text else run.id_of(one))
    if key in (T_KEY, T_VALUE):
        return lambda one: test(getattr(one, key.name) if isinstance(one, Entry) else OPAQUE)
    return lambda element: any(map(test, run.holding(element, key)))


@dataclass
class _Has:
    """The stage of a has(). It remembers its answer for each element."""

    tests: list[Test]
    run: Run

    def __post_init__(self) -> None:
        self._answers: dict[Any, bool] = {}

    def passes(self, element: Any) -> bool:
        if (answer := self._answers.get(element)) is None:
            self.run.charge(len(self.tests))
            answer = self._answers[element] = all(test(element) for test in self.tests)
        return answer

    def __call__(self, source: Stream) -> Stream:
        known, passes = self._answers.get, self.passes
        return (t for t in source if t is None or (known(t[0]) is not False and passes(t[0])))


def _has(node: Node, at: Builder) -> Stage:
    return _Has([_element_test(key, predicate, at.run) for key, predicate in node.args], at.run)


def _graph(node: Node, at: Builder) -> Stage:
    """A V() or E() in mid-traversal, or at the start of a child."""
    run, after = at.run, at.chain[at.index + 1 : at.index + 2]
    tests = after[0].args if after and after[0].name == "has" else ()
    make: Callable[[int], Any] = run.elements.edge if node.name == "E" else run.elements.vertex
    found = cache(lambda: found_by(node, tests, run))
    return spreading(lambda _: map(make, map(int, found())), at)


RULES: dict[str, Rule] = {"V": _graph, "E": _graph, "has": _has}
