"""A graph as text that parses back to the same values."""

from compartments.expressions.graph import Node

_INFIX = {"add": "+", "sub": "-", "mul": "*", "scale": "*", "div": "/", "pow": "^"}
_INFIX |= {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}


def join(node: Node, args: list[str]) -> str:
    """The text of a number, of the time, or of an operation whose arguments have these texts."""
    if not node.args:
        return "t" if node.op == "time" else repr(node.value) if node.value >= 0 else f"({node.value!r})"
    if node.op in _INFIX:
        return f"({args[0]} {_INFIX[node.op]} {args[1]})"
    if node.op in ("where", "neg"):
        return f"(-{args[0]})" if node.op == "neg" else f"({args[1]} if {args[0]} else {args[2]})"
    return f"{ {'lower': 'min', 'upper': 'max'}.get(node.op, node.op) }({', '.join(args)})"
