"""SBML's INF, in a model whose parameters are finite."""

from collections.abc import Iterable

from compartments.core import Core
from compartments.expressions import graph
from compartments.expressions.graph import Node


def largest_will_do(core: Core, infinite: Iterable[str], results: Iterable[str]) -> bool:
    """Whether the largest number acts just as the ``infinite`` parameters do: as a bound, a date or a divisor.

    ``results`` are the formulas whose values are used as they are.
    """
    system = core.system
    huge: set[Node] = {node for name in infinite for node in (system.expression(name, name), system.names[name])}
    used = [*core.initial_nodes, *(system.expression(formula, "model") for formula in results)]
    others = [system.expression(entry["when"], name) for name, entry in core.sections["interventions"].items()]
    others += [action.value for entry in system.interventions for action in entry.actions]
    for node in graph.walk([*used, *others]):
        vast = [arg in huge for arg in node.args]
        if not any(vast) or (sum(vast) == 1 and node.op in (*graph.COMPARISONS, "min", "lower")):
            continue
        if node.op == "div" and not vast[0]:
            continue
        if sum(vast) > 1 or node.op not in ("add", "max", "upper", "where"):
            return False
        huge.add(node)
    return huge.isdisjoint(used)
