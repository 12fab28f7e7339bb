"""The hot loop: one event in every lane per turn, with no branch but the one that leaves.

A proposal picks a point below the sum of the rates' upper bounds. The lower bounds are laid out
first, so a point among them is an event for sure. Anything else raises the lane's flag, and the
proposal is left for `gillespie.loops.thinning.step`, which comes to the same result with the same draws.
"""

import math
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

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
# A NaN that meets only these reaches the total, and raises the flag.
_PASS_NAN = ("add", "sub", "mul", "scale", "neg")


# -2 atanh(s)/s as a polynomial in s^2, for |s| up to (sqrt(2) - 1)/(sqrt(2) + 1); its error is under 1e-15.
_SERIES: list[Any] = (
    Polynomial(-2 / np.arange(1, 30, 2))
    .convert(kind=Chebyshev, domain=[0, (3 - math.sqrt(8)) ** 2])
    .truncate(7)
    .convert(kind=Polynomial)
    .coef.tolist()
)


def _uniform(bits: Value) -> Value:
    """An odd multiple of 2^-53, so never 0 or 1."""
    return ((bits >> 12) | _ONE).cast(REAL) - (1 - 2.0**-53)


def _minus_log(u: Value) -> Value:
    """With u = m 2^k and m near 1, log u = k log 2 + 2 atanh((m - 1)/(m + 1))."""
    f = u.function
    shifted = u.cast(BITS) + (_ONE - _ROOT_HALF)
    k = ((shifted >> 52) | _TWO_TO_52).cast(REAL) - (2.0**52 + 1023)
    m = ((shifted & (2**52 - 1)) + _ROOT_HALF).cast(REAL)
    s = (m - 1.0) / (m + 1.0)
    terms, power = [f.constant(term) for term in _SERIES], s * s
    while len(terms) > 1:  # Estrin's scheme, whose steps do not wait for one another
        pairs = zip(terms[::2], terms[1::2], strict=False)
        terms = [f.intrinsic("fmuladd", high, power, low) for low, high in pairs] + terms[len(terms) // 2 * 2 :]
        power = power * power
    return f.intrinsic("fmuladd", s, terms[0], k * -math.log(2))


def draws(stream: list[Value]) -> tuple[Value, Value, list[Value]]:
    """An exponential, a uniform, and the stream after them."""
    first, *stream = advance(*stream)
    second, *stream = advance(*stream)
    return _minus_log(_uniform(first)), _uniform(second), stream


def proposal_loop(program: Program, name: str, width: int) -> Function:
    """The function that runs until a live lane is flagged, and returns the flags as bits."""
    f = Function(name, width, program.stride, program.row_of)
    ends = [end for pair in program.limits for end in pair]
    absorbing = [node for node in graph.walk(ends) if node.op not in _PASS_NAN]
    f.unguarded = set(graph.walk(ends)) - set(graph.walk(absorbing))
    moving = sorted({k for change in program.changes for k in change} | {b.target for b in program.bursts})
    rows = [*_STREAM, _ROW["t"], *(layout.STATE + k for k in moving)]
    rows += [
        program.first_row[kind] + slot for slot in range(len(program.system.infected)) for kind in ("least", "most")
    ]
    carried = rows if len(rows) <= _MOST_CARRIED else rows[:5]

    # Every turn is one event in every lane, so one counter serves them all.
    live, events = f.load(_ROW["live"]).flag, f.load(_ROW["events"])
    room = live.choose(f.load(_ROW["suspect"]).flag.choose(0.0, f.load(_ROW["budget"]) - events), 2.0**53)
    turns = f.emit(BITS, f"fptosi double {f.least(room)} to i64").name
    first = {row: f.load(row, BITS if row in _STREAM else REAL) for row in carried}
    f.write("br label %turn")
    f.write("turn:")
    f.write("%done = phi i64 [0, %entry], [%more, %again]")
    held = {
        row: f.emit(v.kind, f"phi {f.type(v.kind)} [{v.name}, %entry], [%next{row}, %again]")
        for row, v in first.items()
    }
    f.known |= {graph.state(k): held[layout.STATE + k] for k in moving if layout.STATE + k in held}
    wait, uniform, stream = draws([held[row] for row in _STREAM])
    held |= zip(_STREAM, stream, strict=True)
    turn = _Turn(program, f, wait, uniform, held)
    spent = f.emit(FLAG, f"icmp sge i64 %done, {turns}").name
    raised = f.emit(FLAG, f"icmp ne i{width} {f.bits(turn.flag & live)}, 0").name
    f.write(f"br i1 {f.emit(FLAG, f'or i1 {raised}, {spent}').name}, label %leave, label %again")

    f.write("again:")
    for row, value in (held | turn.outcome(None)).items():
        f.write(f"%next{row} = bitcast {value} to {f.type(value.kind)}") if row in carried else f.store(row, value)
    f.write("%more = add i64 %done, 1")
    f.write("br label %turn")

    f.write("leave:")
    done = f.spread(f.emit(REAL, "sitofp i64 %done to double").name)
    flag = turn.flag | (done >= room)
    for row, value in (held | turn.outcome(flag)).items():
        f.store(row, value)
    events = events + flag.choose(done, done + 1.0)
    for field, value in (("wait", wait), ("pick", uniform), ("alert", turn.alert), ("events", events)):
        f.store(_ROW[field], value)
    f.write(f"ret double {f.emit(REAL, f'uitofp i{width} {f.bits(flag & live)} to double').name}")
    return f


class _Turn:
    """One proposal: first whether it needs more care (``flag``), and only then what it changes."""

    def __init__(self, program: Program, f: Function, wait: Value, uniform: Value, held: dict[int, Value]) -> None:
        self.program, self.f, self.held = program, f, held
        self.sums, lows, gaps = [f.constant(0.0)], list[Value](), []
        for low_node, high_node in program.limits:
            low, high = (value.real for value in f.compute([low_node, high_node]))
            self.sums.append(self.sums[-1] + low if lows else low)
            lows.append(low)
            gaps += [high - low] if high_node is not low_node else []
        total = self.sums[-1] + reduce(Value.__add__, gaps) if gaps else self.sums[-1]
        self.pick, self.arrival = uniform * total, held[_ROW["t"]] + wait / total
        self.flag = ~((self.arrival < f.load(_ROW["stop"])) & (self.pick < self.sums[-1]))
        if unsigned := [low for low, unsure in zip(lows, program.unsigned, strict=True) if unsure]:
            self.flag |= reduce(_lesser, unsigned) < total * -layout.RATE_ROUNDING
        self.alert = f.constant(0, FLAG)
        for number, watch in enumerate(program.watches):
            if watch is not ZERO:
                self.alert |= f.compute([watch])[0].flag ^ f.load(program.first_row["seen"] + number).flag
        self.flag |= self.alert
        self.bursts: dict[int, Value] = {}
        for number, event in enumerate(program.system.events):
            trouble = [f.compute([graph.state(k)])[0] < -event.change[k] for k in event.unguarded]
            if program.thresholds[number]:
                trouble.append(self._draw_burst(number, lows[number]))
            elif event.bursts:
                trouble.append(f.constant(1, FLAG))
            if trouble:
                chosen = (self.pick < self.sums[number + 1]) & ~(self.pick < self.sums[number])
                self.flag |= chosen & reduce(or_, trouble)

    def _draw_burst(self, number: int, share: Value) -> Value:
        """Note the size of an event's burst, and return whether it is beyond the thresholds."""
        # Where the point fell within the event's own share is a fresh uniform.
        again, size = (self.pick - self.sums[number]) / share, self.f.constant(0.0)
        *thresholds, last = (value.real for value in self.f.compute(self.program.thresholds[number]))
        for k, threshold in enumerate(thresholds):
            size = (again >= threshold).choose(k + 1.0, size)
        self.bursts[number] = size
        return again >= last

    def outcome(self, excluded: Value | None) -> dict[int, Value]:
        """The rows that the event changes, by number. The ``excluded`` lanes stay as they are."""
        program, f, time = self.program, self.f, _ROW["t"]
        pick = self.pick if excluded is None else excluded.choose(math.inf, self.pick)
        rows = {time: self.arrival if excluded is None else excluded.choose(self.held[time], self.arrival)}

        def now(row: int) -> Value:
            return rows.get(row) or self.held.get(row) or f.load(row)

        earlier = f.constant(0, FLAG)
        for number, event in enumerate(program.system.events):
            reached = pick < self.sums[number + 1]
            chosen, earlier = reached & ~earlier, reached
            amounts: dict[int, Value | int] = dict(program.changes[number])
            amounts |= {event.bursts[0].target: self.bursts[number]} if number in self.bursts else {}
            for k, amount in amounts.items():
                count = now(layout.STATE + k)
                rows[layout.STATE + k] = chosen.choose(count + amount, count)
        for slot, k in enumerate(program.system.infected):
            count, least, most = (
                now(layout.STATE + k),
                *(program.first_row[kind] + slot for kind in ("least", "most")),
            )
            rows[least], highest = _lesser(count, now(least)), now(most)
            rows[most] = (highest < count).choose(count, highest)
        return rows


def _lesser(a: Value, b: Value) -> Value:
    return (a < b).choose(a, b)
