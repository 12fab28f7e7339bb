"""Rates that switch with the state, such as a lockdown above a prevalence of 1%."""

from collections.abc import Sequence

from compartments.expressions import graph
from compartments.expressions.derivatives import gradients
from compartments.expressions.graph import STATE, Node, apply
from compartments.expressions.products import vanishes

_RAMP = 1e-7
"""The width of a ramp, as a share of the counts that its comparison reads."""


def comparisons(roots: Sequence[Node]) -> list[Node]:
    return [node for node in graph.walk(roots) if node.op in ("lt", "le") and node.level & STATE]


def softened(roots: Sequence[Node], tiny: float) -> list[Node]:
    """``roots`` with each switch made a steep ramp, along which a solution that the switch holds can slide.

    A ramp's width is set by its own comparison, whether that is of counts, shares or anything else. One whose
    threshold is zero has no scale of its own, and takes ``tiny`` for that of a count.
    """

    def ramp(node: Node, args: list[Node]) -> Node | None:
        if not node.level & STATE:
            return None
        if node.op in ("lt", "le"):
            gap = args[1] - args[0]
            counts = [graph.state(k) for k in graph.reads([gap], "state")]
            least = tiny * vanishes(gap, counts)
            slopes = gradients([gap], counts)[0]
            reach = graph.total(apply("abs", slope) * (apply("abs", counts[k]) + least) for k, slope in slopes.items())
            share = gap / (_RAMP * (reach + apply("abs", args[0]) + apply("abs", args[1])))
            return apply("min", apply("max", share + float(node.op == "le"), 0), 1)
        if node.op == "eq" and node.args[0].boolean and node.args[1] is graph.ZERO:
            return 1 - args[0]
        if node.op == "where" and node.args[0].level & STATE:
            return apply("scale", args[0], args[1]) + apply("scale", 1 - args[0], args[2])
        return None

    return graph.rewrite(roots, ramp)
