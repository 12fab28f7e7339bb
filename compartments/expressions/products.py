"""Regrouping of products, so that what changes together is computed together.

``beta * S * I / N`` becomes ``(beta / N) * (S * I)``: one factor to bound per stretch of time, and
no division per event. A product with a zero factor is zero whatever it is divided by, which is the
rule that 0/0 is 0, made independent of the order in which the factors were written.
"""

from collections.abc import Container, Iterable, Mapping
from functools import reduce

from compartments.expressions.graph import CONSTANT, MIXED, ONE, STATE, TIME, ZERO, Node, apply, rewrite, walk

_MOST_FACTORS = 32  # squaring a definition over and over would otherwise double the list each time


def regroup(roots: Iterable[Node]) -> list[Node]:
    """``roots`` with each product that reads the state ordered as constants, time, state, both."""
    factors: dict[Node, tuple[list[Node], list[Node]]] = {}

    def rule(node: Node, args: list[Node]) -> Node | None:
        if node.op not in ("mul", "div") or not node.level & STATE or node.boolean:
            return None
        above, below = factors.get(node.args[0], ([args[0]], []))
        if node.op == "div":
            below = [*below, args[1]]
        else:
            more_above, more_below = factors.get(node.args[1], ([args[1]], []))
            above, below = above + more_above, below + more_below
        if len(above) + len(below) < _MOST_FACTORS:
            factors[node] = above, below
        result, divided = ONE, False
        for level in (CONSTANT, TIME, STATE, MIXED):
            group = reduce(Node.__mul__, (x for x in above if x.level == level), ONE)
            for divisor in (x for x in below if x.level == level):
                group, divided = group / divisor, divided or divisor.op != "literal"
            result = apply("scale" if divided else "mul", result, group)
        return result

    return rewrite(roots, rule)


def vanishes(root: Node, zeros: Container[Node], values: Mapping[Node, Node] | None = None) -> bool:
    """Whether the form of ``root`` makes it zero when the nodes in ``zeros`` are, and others have these ``values``."""

    def rule(node: Node, args: list[Node]) -> Node | None:
        if node in zeros:
            return ZERO
        if not args:
            return values.get(node) if values else None
        if node.op == "sub" and args[0] is args[1]:
            return ZERO
        if node.op == "div" and args[0] is ZERO:
            return ZERO
        if node.op == "min" and ZERO in args and nonnegative(args, _counts(args)).issuperset(args):
            return ZERO
        return None

    return rewrite([root], rule)[0] is ZERO


def _counts(roots: Iterable[Node]) -> list[Node]:
    return [node for node in walk(roots) if node.op == "state"]


def nonnegative(roots: Iterable[Node], given: Iterable[Node]) -> set[Node]:
    """The nodes under ``roots`` whose form keeps them from being negative, if the ``given`` ones are not."""
    found = set(given)
    for node in walk(roots):
        closed = node.op in ("add", "mul", "scale", "div", "sqrt", "min") and found.issuperset(node.args)
        closed |= node.op == "where" and found.issuperset(node.args[1:])
        if closed or node.boolean or (node.op == "literal" and node.value >= 0):
            found.add(node)
    return found
