"""The functions that are generated for a model, which the loops call through a job's fields."""

from collections.abc import Iterator, Sequence

from compartments.expressions.graph import Node
from gillespie.kernel import layout
from gillespie.kernel.ir import FLAG, Function, module
from gillespie.kernel.program import Program
from gillespie.kernel.proposals import proposal_loop


def source(program: Program) -> tuple[str, list[str]]:
    """The LLVM assembly of a program, and the names of its functions."""
    functions = [_value(program), _bound(program)]
    if program.sparse:
        functions.append(_limits_of_one(program))
    else:
        functions.append(_outputs(program, "limits", [end for pair in program.limits for end in pair]))
        functions.append(proposal_loop(program, "propose_one", 1))
    if program.leaping:
        functions.append(_outputs(program, "parts", program.parts))
        functions.append(_outputs(program, "rates", program.mean_rates))
        functions.append(_outputs(program, "control", [*program.mean_rates, *program.control]))
    elif not program.sparse:
        functions.append(proposal_loop(program, "propose_all", layout.LANES))
    return module(functions), [function.name for function in functions]


def _scalar(program: Program, name: str) -> Function:
    return Function(name, 1, program.stride, program.row_of)


def _outputs(program: Program, name: str, nodes: Sequence[Node]) -> Function:
    """Writes the values of ``nodes`` to ``out``."""
    f = _scalar(program, name)
    for index, node in enumerate(nodes):
        f.put(index, f.compute([node])[0])
    f.write("ret double 0.0")
    return f


def _bound(program: Program) -> Function:
    """Bounds each part that depends on time alone, over the cell in the lane's low and high rows.

    The lane is marked as suspect if a coefficient is negative, and the vector loop then leaves it alone.
    """
    f = _scalar(program, "bound")
    for index, value in enumerate(f.compute(program.bounds)):
        f.store(program.first_row["bound"] + index, value)
    suspect = f.constant(0, FLAG)
    for value in f.compute(program.coefficients):
        suspect = suspect | (value.real < 0.0)
    f.store(layout.LANE["suspect"][0], suspect)
    f.write("ret double 0.0")
    return f


def _cases(f: Function, count: int) -> Iterator[int]:
    """Opens a block for each value of the function's argument ``which``, in turn."""
    cases = " ".join(f"i64 {k}, label %case{k}" for k in range(count))
    f.write(f"switch i64 %which, label %none [{cases}]")
    f.write("none:")
    f.write("ret double 0.0")
    for number in range(count):
        f.write(f"case{number}:")
        f.known = {}
        yield number


def _value(program: Program) -> Function:
    """Returns one of the program's values, at the lane's ``probe`` time."""
    f = _scalar(program, "value")
    for number in _cases(f, len(program.values)):
        f.write(f"ret {f.compute([program.values[number]])[0].real}")
    return f


def _limits_of_one(program: Program) -> Function:
    """Writes the two bounds of one rate to ``out``."""
    f = _scalar(program, "limits")
    for number in _cases(f, len(program.limits)):
        for end, value in enumerate(f.compute(program.limits[number])):
            f.put(2 * number + end, value)
        f.write("ret double 0.0")
    return f
