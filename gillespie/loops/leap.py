"""Tau-leaping: the weak trapezoidal method of Anderson and Mattingly (2011), of second order in the step.

In each step the events that touch small counts fire first, exactly, with the large counts held at their
predicted midpoint. The others then leap in two Poisson stages, with the parts of their rates that depend
on time replaced by their means over the step. `gillespie.kernel.control` decides which is which.
A step that would make a count negative is tried again at half the length.
"""

import math

from compartments.limits import LARGEST_COUNT
from gillespie.kernel.layout import RATE_ROUNDING, STATE
from gillespie.loops.cells import open_cell
from gillespie.loops.draws import binomial, poisson, uniform
from gillespie.loops.life import carry_on, record
from gillespie.loops.records import Job, Lane, Pointer, after, cancelled, compiled, floor, narrow_lane
from gillespie.loops.state import TOO_LARGE, burst_law, fail, look_at, put, renew_budget
from gillespie.loops.thinning import step

_GAUSS = 0.5 - 0.5 / math.sqrt(3.0)
_EXACT_PER_STEP = 64.0
# A leap costs about as much as this many exact events for each event that leaps.
_WORTH_LEAPING = 3.0
# Stretches of ``job.work``, each ``job.stretch`` long.
_RATES, _LATER, _SAVED, _DRIFT, _LAW, _OFFSET, _GAINS, _LOSSES = range(8)


@compiled
def _stretch(job: Job, which: int) -> Pointer:
    return after(job.work, which * job.stretch)


@compiled
def _average_parts(job: Job, lane: Lane, start: float, h: float) -> None:
    """The mean of each part that depends on time alone, by two-point Gauss quadrature."""
    if job.timed:
        values = _stretch(job, _LATER)
        for k in range(job.part_count):
            lane[job.part_row + k] = 0.0
        for node in range(2):
            look_at(job, lane, start + h * (1.0 - _GAUSS if node else _GAUSS))
            job.parts(lane.address, 0, values)
            for k in range(job.part_count):
                lane[job.part_row + k] += 0.5 * values[k]


@compiled
def _exactly(job: Job, lane: Lane, until: float, most: float) -> None:
    """Run the events marked exact up to ``until``, or for ``most`` events, or until a condition turns."""
    horizon, most = lane.horizon, lane.events + most
    lane.horizon = until
    open_cell(job, lane)
    while lane.events < most and not cancelled(job.shared):
        renew_budget(job, lane)
        lane.budget = lane.budget if lane.budget < most else most - 1.0
        job.propose_one(lane.address, 0, job.limit)
        if step(job, lane):
            break
    lane.horizon = horizon


@compiled
def _burst_laws(job: Job, lane: Lane, t: float) -> None:
    """The mean and the chance of each burst of the leaping events, at the lane's state."""
    law = _stretch(job, _LAW)
    look_at(job, lane, t)
    for event in range(job.events):
        for burst in range(job.burst_at[event], job.burst_at[event + 1]):
            law[2 * burst] = job.value(lane.address, job.first_burst + 2 * burst, job.limit)
            law[2 * burst + 1] = job.value(lane.address, job.first_burst + 2 * burst + 1, job.limit)
            whole = not job.burst_binomial[burst] or law[2 * burst] == floor(law[2 * burst])
            sound = law[2 * burst] >= 0.0 and law[2 * burst + 1] >= 0.0 and law[2 * burst + 1] <= 1.0
            if not (whole and sound and law[2 * burst] <= LARGEST_COUNT):
                law[2 * burst] = law[2 * burst + 1] = 0.0
                if not lane[job.exact_row + event] and _stretch(job, _RATES)[event] > 0.0:
                    law[2 * burst], law[2 * burst + 1] = burst_law(job, lane, event, burst)


@compiled
def _predict(job: Job, lane: Lane, h: float) -> bool:
    """Move the state to where the leaping events should have it at mid-step. False if their rates change much."""
    rates, later, law = _stretch(job, _RATES), _stretch(job, _LATER), _stretch(job, _LAW)
    drift, bursts = _stretch(job, _DRIFT), job.burst_at[job.events] > 0
    if bursts:
        _burst_laws(job, lane, lane.t + 0.5 * h)
    for k in range(job.size):
        drift[k] = 0.0
    for event in range(job.events):
        if not lane[job.exact_row + event]:
            for k in range(job.change_at[event], job.change_at[event + 1]):
                drift[job.change_row[k]] += rates[event] * job.change_by[k]
            for burst in range(job.burst_at[event], job.burst_at[event + 1]):
                drift[job.burst_row[burst]] += rates[event] * law[2 * burst] * law[2 * burst + 1]
    for k in range(job.size):
        drift[k] = floor(0.5 * h * drift[k] + 0.5)
        lane[STATE + k] += drift[k]
        if k < job.compartments and lane[STATE + k] < 0.0:
            return False
    if job.fixed_step == 0.0:
        job.rates(lane.address, 0, later)
        for event in range(job.events):
            if not abs(later[event] - rates[event]) <= 6.0 * job.tolerance * (rates[event] + 1.0 / h):
                return False
    if bursts:
        _burst_laws(job, lane, lane.t + 0.5 * h)
    return True


@compiled
def _stage(job: Job, lane: Lane, rates: Pointer, h: float) -> bool:
    """Fire a Poisson number of each leaping event. False if that makes a count negative."""
    law, gains, losses = _stretch(job, _LAW), _stretch(job, _GAINS), _stretch(job, _LOSSES)
    for event in range(job.events):
        if lane[job.exact_row + event] or rates[event] <= 0.0:
            continue
        if not rates[event] * h <= 4.0 * LARGEST_COUNT:
            return False
        firings = poisson(lane, rates[event] * h)
        lane.events += firings
        for k in range(job.change_at[event], job.change_at[event + 1]):
            row, amount = job.change_row[k], job.change_by[k]
            lane[STATE + row] += firings * amount
            (gains if amount > 0.0 else losses)[row] += firings * amount * amount
        for burst in range(job.burst_at[event], job.burst_at[event + 1]):
            size = firings * law[2 * burst]
            gain = binomial(lane, size, law[2 * burst + 1]) if job.burst_binomial[burst] else poisson(lane, size)
            lane[STATE + job.burst_row[burst]] += gain
            gains[job.burst_row[burst]] += gain
    for k in range(job.compartments):  # noqa: SIM110
        if lane[STATE + k] < 0.0:
            return False
    return True


@compiled
def _rates_at_offset(job: Job, lane: Lane, rates: Pointer) -> None:
    offset = _stretch(job, _OFFSET)
    for k in range(job.size):
        lane[STATE + k] += offset[k]
    job.rates(lane.address, 0, rates)
    for k in range(job.size):
        lane[STATE + k] -= offset[k]


@compiled
def _attempt(job: Job, lane: Lane, until: float, mixed: bool) -> bool:
    """One step, from a state that `_predict` has moved. False if it has to be undone."""
    rates, later, saved = _stretch(job, _RATES), _stretch(job, _LATER), _stretch(job, _SAVED)
    drift, offset, start = _stretch(job, _DRIFT), _stretch(job, _OFFSET), lane.t
    if mixed:
        _exactly(job, lane, until, 4.0 * _EXACT_PER_STEP if job.fixed_step == 0.0 else math.inf)
        if lane.t < until:
            _average_parts(job, lane, start, lane.t - start)
            lane.leap = 2.0 * (lane.t - start) if 2.0 * (lane.t - start) < lane.leap else lane.leap
    else:
        lane.t = until
    for k in range(job.size):
        lane[STATE + k] -= drift[k]
        _stretch(job, _GAINS)[k] = _stretch(job, _LOSSES)[k] = 0.0
        # The leaping events see the exact ones half done.
        offset[k] = 0.5 * (saved[k] - lane[STATE + k])
    if mixed:
        _rates_at_offset(job, lane, rates)
    if not _stage(job, lane, rates, 0.5 * (lane.t - start)):
        return False
    _rates_at_offset(job, lane, later)
    for event in range(job.events):
        later[event] = 2.0 * later[event] - rates[event]
    return _stage(job, lane, later, 0.5 * (lane.t - start))


@compiled
def _excursion(lane: Lane, gap: float, room: float, variance: float) -> float:
    """How far a Brownian bridge whose ends are ``gap`` apart strays past the outer one; 0 if surely under ``room``."""
    if room * (room + gap) >= 8.0 * variance:
        return 0.0
    return floor(0.5 * (math.sqrt(gap * gap - 2.0 * variance * math.log(uniform(lane))) - gap))


@compiled
def _bridge_extremes(job: Job, lane: Lane) -> None:
    """The ends of leaps alone would miss the dips and crests between them, so those are drawn."""
    for k in range(job.infected_count):
        row = job.infected[k]
        up, down = _stretch(job, _GAINS)[row], _stretch(job, _LOSSES)[row]
        if up > 0.0 and down > 0.0:
            a, b = _stretch(job, _SAVED)[row], lane[STATE + row]
            low, high = (a, b) if a < b else (b, a)
            least, most, variance = lane[job.least_row + k], lane[job.most_row + k], 4.0 * up * down / (up + down)
            dip = low - _excursion(lane, high - low, low - least, variance)
            crest = high + _excursion(lane, high - low, most - high, variance)
            lane[job.least_row + k] = dip if dip > 0.0 and dip < least else least
            lane[job.most_row + k] = crest if crest > most else most


@compiled
def _divide(job: Job, lane: Lane, h: float) -> tuple[float, float, bool]:
    """Mark the exact events of a step of ``h``. Returns the longest accurate step, the leaping rate
    per leaping event (zero if any rate is unsound), and whether any event is exact."""
    rates = _stretch(job, _RATES)
    _average_parts(job, lane, lane.t, h)
    job.control(lane.address, 0, rates)
    exact = leaping = least = leapers = 0.0
    mixed = False
    for event in range(job.events):
        lane[job.exact_row + event] = rates[job.events + event]
        least = rates[event] if rates[event] < least else least
        if rates[job.events + event]:
            exact, mixed = exact + rates[event], True
        else:
            leaping, leapers = leaping + rates[event], leapers + 1.0
    longest = rates[2 * job.events]
    if not (exact + leaping < math.inf and least >= -RATE_ROUNDING * (exact + leaping) and leaping > 0.0):
        return h, 0.0, True
    longest = _EXACT_PER_STEP / exact if exact * longest > _EXACT_PER_STEP else longest
    return longest, leaping / (leapers + 4.0), mixed


@compiled
def _advance(job: Job, lane: Lane) -> None:
    saved, start, events = _stretch(job, _SAVED), lane.t, lane.events
    limit = lane.horizon if lane.horizon < lane.next_output else lane.next_output
    for k in range(job.size):
        saved[k] = lane[STATE + k]
    for k in range(2 * job.infected_count):
        saved[job.size + k] = lane[job.least_row + k]
    wanted = job.fixed_step if job.fixed_step else lane.leap
    while not cancelled(job.shared):
        until = limit if start + 1.001 * wanted >= limit else start + wanted
        h = until - start
        longest, density, mixed = _divide(job, lane, h)
        if job.fixed_step == 0.0:
            lane.leap = 0.9 * longest
            if density * longest < _WORTH_LEAPING:
                break
            if h > longest:
                wanted = lane.leap
                continue
        if density * h < (1e-9 if job.fixed_step else 0.1 * _WORTH_LEAPING):
            break
        if _predict(job, lane, h) and _attempt(job, lane, until, mixed):
            for k in range(job.compartments):
                if lane[STATE + k] > LARGEST_COUNT:
                    fail(job, lane, TOO_LARGE, -1, float(k))
                put(job, lane, k, lane[STATE + k])
            return _bridge_extremes(job, lane)
        for k in range(job.size):
            lane[STATE + k] = saved[k]
        for k in range(2 * job.infected_count):
            lane[job.least_row + k] = saved[job.size + k]
        lane.t, lane.events, wanted = start, events, 0.5 * h
    # Leaping would gain nothing, or a rate is unsound and the exact method is to say which.
    for event in range(job.events):
        lane[job.exact_row + event] = 1.0
    _exactly(job, lane, limit, 2.0 * _EXACT_PER_STEP)
    lane.leap = lane.leap if lane.leap > lane.t - start else lane.t - start


@compiled
def work(job: Job) -> None:
    lane = narrow_lane(job.memory, 0)
    while carry_on(job, lane):
        record(job, lane, lane.t, lane.t)
        _advance(job, lane)
