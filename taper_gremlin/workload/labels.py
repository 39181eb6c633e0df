"""A vertex with several labels has them joined into one, as on Neptune: "person::admin"."""

SEPARATOR = "::"


def names_of(label: str) -> set[str]:
    """The names by which a query matches a vertex that has this label.

    The exports of release 0.1.0 did not escape a semicolon, so their one label `a;b` reads as two.
    A query for it must still match.

    >>> sorted(names_of("a::b"))
    ['a', 'a::b', 'a;b', 'b']
    """
    return {label, label.replace(SEPARATOR, ";"), *label.split(SEPARATOR)}
