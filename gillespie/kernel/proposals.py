"""The hot loop: one event in every lane per turn, with no branch but the one that leaves.

A proposal picks a point below the sum of the rates' upper bounds. The lower bounds are laid out
first, so a point among them is an event for sure. Anything else raises the lane's flag, and the
proposal is left for `gillespie.loops.thinning.step`, which comes to the same result with the same draws.
"""

import math
from functools import reduce

from compartments.expressions import graph
from compartments.expressions.graph import ZERO
from gillespie.kernel import layout
from gillespie.kernel.ir import BITS, FLAG, REAL, Function, Value
from gillespie.kernel.program import Program
from gillespie.streams import advance

_ROW = {name: row for name, (row, _) in layout.LANE.items()}
_STREAM = [_ROW[f"s{k}"] for k in range(4)]
_ONE, _ROOT_HALF, _TWO_TO_52 = 0x3FF0000000000000, 0x3FE6A09E667F3BCD, 0x4330000000000000
# Beyond this many, values do not fit in registers, and are better left in the lane between turns.
_MOST_CARRIED = 48


def _uniform(bits: Value) -> Value:
    """An odd multiple of 2^-53, so never 0 or 1."""
    return ((bits >> 12) | _ONE).cast(REAL) - (1 - 2.0**-53)


def _minus_log(u: Value) -> Value:
    """With u = m 2^k and m near 1, log u = k log 2 + 2 atanh((m - 1)/(m + 1)). Good to the last digits."""
    f = u.function
    shifted = u.cast(BITS) + (_ONE - _ROOT_HALF)
    k = ((shifted >> 52) | _TWO_TO_52).cast(REAL) - (2.0**52 + 1023)
    m = ((shifted & (2**52 - 1)) + _ROOT_HALF).cast(REAL)
    s = (m - 1.0) / (m + 1.0)
    square, series = s * s, f.constant(-2 / 19)
    for odd in range(17, 0, -2):
        series = f.intrinsic("fmuladd", series, square, f.constant(-2 / odd))
    return f.intrinsic("fmuladd", k, f.constant(-math.log(2)), s * series)


def draws(stream: list[Value]) -> tuple[Value, Value, list[Value]]:
    """An exponential, a uniform, and the stream after them."""
    first, *stream = advance(*stream)
    second, *stream = advance(*stream)
    return _minus_log(_uniform(first)), _uniform(second), stream


def proposal_loop(program: Program, name: str, width: int) -> Function:
    """The function that runs until a live lane is flagged, and returns the flags as bits."""
    f = Function(name, width, program.stride, program.row_of)
    moving = sorted({k for change in program.changes for k in change} | {b.target for b in program.bursts})
    extremes = [(k, slot) for slot, k in enumerate(program.system.infected) if k in moving]
    rows = [*_STREAM, _ROW["t"], _ROW["events"], *(layout.STATE + k for k in moving)]
    rows += [program.first_row[kind] + slot for _, slot in extremes for kind in ("least", "most")]
    kinds = {row: BITS if row in _STREAM else REAL for row in rows}
    carried = rows if len(rows) <= _MOST_CARRIED else rows[:6]
    first = {row: f.load(row, kinds[row]) for row in carried}
    f.write("br label %turn")
    f.write("turn:")
    old = {
        row: f.emit(kinds[row], f"phi {f.type(kinds[row])} [{value.name}, %entry], [%next{row}, %again]")
        for row, value in first.items()
    }
    old |= {row: f.load(row) for row in rows if row not in old}
    f.known |= {graph.state(k): old[layout.STATE + k] for k in moving}

    wait, uniform, stream = draws([old[row] for row in _STREAM])
    new = old | dict(zip(_STREAM, stream, strict=True))
    flag = _propose(program, f, wait, uniform, new)
    alert = f.constant(0, FLAG)
    for number, watch in enumerate(program.watches):
        if watch is not ZERO:
            alert = alert | (f.compute([watch])[0].flag ^ f.load(program.first_row["seen"] + number).flag)
    flag = flag | alert | (old[_ROW["events"]] >= f.load(_ROW["budget"]))
    for k, slot in extremes:
        count, least, most = (
            new[layout.STATE + k],
            *(program.first_row[kind] + slot for kind in ("least", "most")),
        )
        new[least], new[most] = (
            (count < old[least]).choose(count, old[least]),
            (old[most] < count).choose(count, old[most]),
        )

    raised = f.emit(FLAG, f"bitcast {flag & f.load(_ROW['live']).flag} to i{width}").name
    f.write(f"br i1 {f.emit(FLAG, f'icmp ne i{width} {raised}, 0').name}, label %leave, label %again")
    f.write("again:")
    for row in rows:
        if row in carried:
            f.write(f"%next{row} = bitcast {new[row]} to {f.type(kinds[row])}")
        else:
            f.store(row, new[row])
    f.write("br label %turn")
    f.write("leave:")
    for row in rows:
        f.store(row, new[row] if row in _STREAM else flag.choose(old[row], new[row]))
    for field, value in (("wait", wait), ("pick", uniform), ("alert", alert)):
        f.store(_ROW[field], value)
    f.write(f"ret double {f.emit(REAL, f'uitofp i{width} {raised} to double').name}")
    return f


def _propose(program: Program, f: Function, wait: Value, uniform: Value, rows: dict[int, Value]) -> Value:
    """Put the outcome of one proposal in ``rows``, and return the flag of those that need more care."""
    if not program.limits:
        return f.constant(1, FLAG)
    lows, sums, gaps = [], [], []
    for low_node, high_node in program.limits:
        low, high = (value.real for value in f.compute([low_node, high_node]))
        sums.append(sums[-1] + low if sums else low)
        lows.append(low)
        gaps += [high - low] if high_node is not low_node else []
    total = sums[-1] + reduce(Value.__add__, gaps) if gaps else sums[-1]
    least = reduce(lambda a, b: (a < b).choose(a, b), lows)
    pick = uniform * total
    rows[_ROW["t"]] = arrival = rows[_ROW["t"]] + wait / total
    rows[_ROW["events"]] = rows[_ROW["events"]] + 1.0
    flag = ~((arrival < f.load(_ROW["stop"])) & (pick < sums[-1]) & (least >= total * -layout.RATE_ROUNDING))
    earlier = f.constant(0, FLAG)
    for number, event in enumerate(program.system.events):
        reached = pick < sums[number]
        chosen, earlier = reached & ~earlier, reached
        amounts: dict[int, Value | float] = {
            k: float(amount) for k, amount in program.changes[number].items()
        }
        if program.thresholds[number]:
            # Where the point fell within the event's own share is a fresh uniform.
            again = (pick - sums[number - 1] if number else pick) / lows[number]
            passed = [again >= threshold.real for threshold in f.compute(program.thresholds[number])]
            amounts[event.bursts[0].target] = reduce(
                lambda size, k: passed[k].choose(k + 1.0, size),
                range(len(passed) - 1),
                f.constant(0.0),  # noqa: B023
            )
            flag = flag | (chosen & passed[-1])
        elif event.bursts:
            flag = flag | chosen
        for k, amount in amounts.items():
            rows[layout.STATE + k] = chosen.choose(rows[layout.STATE + k] + amount, rows[layout.STATE + k])
    for k in sorted({k for event in program.system.events for k in event.unguarded}):
        flag = flag | (rows[layout.STATE + k] < 0.0)
    return flag
