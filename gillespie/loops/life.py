"""The life of a run in a lane: its start, outputs, interventions and end."""

import math

from compartments.limits import LARGEST_COUNT
from compartments.schedule import MOST_ROUNDS
from gillespie.kernel.layout import (
    BLOCK_END,
    BLOCK_NEXT,
    DONE,
    EVENT_COUNT,
    EXTINCT,
    EXTINCTION_TIME,
    EXTREMES,
    FIRST_TRIGGER,
    INTERVENTION,
    NEXT_ITEM,
    STATE,
    STOP_TIME,
    STOP_WHEN,
)
from gillespie.loops.draws import binomial, seed
from gillespie.loops.records import Job, Lane, cancelled, compiled, fetch_add, floor
from gillespie.loops.state import ACTION, ENDLESS, fail, look_at, put
from gillespie.loops.variant import FULL


@compiled
def _begin(job: Job, lane: Lane) -> bool:
    """Put the next run in the lane, if any is left."""
    if job.tally[BLOCK_NEXT] == job.tally[BLOCK_END]:
        job.tally[BLOCK_NEXT] = fetch_add(job.shared, NEXT_ITEM, job.block)
        job.tally[BLOCK_END] = job.tally[BLOCK_NEXT] + job.block
    item = job.tally[BLOCK_NEXT]
    if item >= job.items:
        return False
    job.tally[BLOCK_NEXT] += 1
    case = job.case[item]
    seed(job, lane, job.stream[item])
    for k in range(job.size):
        lane[STATE + k] = job.initial[case * job.size + k]
    for k in range(job.constant_count):
        lane[job.constants_row + k] = job.constants[case * job.constants_step + k]
    for k in range(job.infected_count):
        lane[job.least_row + k] = lane[job.most_row + k] = lane[STATE + job.infected[k]]
    lane.item, lane.live, lane.output, lane.extinction = item, 1.0, 0, math.nan
    lane.events = lane.budget = 0.0
    lane.shift = job.shifts[case]
    lane.t = lane.next_output = job.times[0] + lane.shift
    lane.end = job.times[job.outputs - 1] + lane.shift
    lane.width = lane.leap = lane.end - lane.t
    lane.slivers = 0
    lane.entry, lane.last_entry = job.entry_at[job.calendar[case]], job.entry_at[job.calendar[case] + 1]
    # A run that starts with nobody infected is extinct already, unless it is waiting for an import.
    lane[job.seen_row + EXTINCT] = job.value(lane.address, job.first_watch, job.limit) if job.importers else 0.0
    lane[job.seen_row + STOP_WHEN] = 0.0
    for k in range(job.triggers):
        holds = job.value(lane.address, job.first_watch + FIRST_TRIGGER + k, job.limit)
        lane[job.seen_row + FIRST_TRIGGER + k] = 0.0 if job.at_start[k] and not job.resumed else holds
    return True


@compiled
def _keep_extremes(job: Job, lane: Lane) -> None:
    for k in range(job.infected_count):
        job.statistics[(EXTREMES + k) * job.items + lane.item] = lane[job.least_row + k]
        job.statistics[(EXTREMES + job.infected_count + k) * job.items + lane.item] = lane[job.most_row + k]


@compiled
def record(job: Job, lane: Lane, until: float, inclusive: float) -> None:
    """Write the present state at each output time before ``until``, or equal to ``inclusive``."""
    while lane.next_output < until or lane.next_output == inclusive:
        for k in range(job.kept_count):
            job.values[(k * job.items + lane.item) * job.outputs + lane.output] = lane[STATE + job.kept[k]]
        if lane.output == job.window_from:
            for k in range(job.infected_count):
                lane[job.least_row + k] = lane[job.most_row + k] = lane[STATE + job.infected[k]]
        if lane.output == job.window_to:
            _keep_extremes(job, lane)
        lane.output += 1
        lane.next_output = job.times[lane.output] + lane.shift if lane.output < job.outputs else math.inf


@compiled
def _finish(job: Job, lane: Lane, stopped: bool, extinct: bool) -> None:
    record(job, lane, lane.t, lane.t)
    for k in range(job.kept_count):
        unknown = 0.0 if extinct and job.infected_slot[job.kept[k]] >= 0 else math.nan
        for output in range(lane.output, job.outputs):
            job.values[(k * job.items + lane.item) * job.outputs + output] = unknown
    if lane.output <= job.window_from:
        for k in range(job.infected_count):
            lane[job.least_row + k] = lane[job.most_row + k] = 0.0 if extinct else math.nan
    if lane.output <= job.window_to:
        _keep_extremes(job, lane)
    job.statistics[EXTINCTION_TIME * job.items + lane.item] = lane.extinction
    job.statistics[EVENT_COUNT * job.items + lane.item] = lane.events
    job.statistics[STOP_TIME * job.items + lane.item] = lane.t if stopped else math.nan
    job.tally[DONE] += 1
    lane.live = 0.0


@compiled
def _prepare(job: Job, lane: Lane, intervention: int) -> None:
    """Work out what an intervention will do, before anything changes."""
    look_at(job, lane, lane.t)
    for action in range(job.action_at[intervention], job.action_at[intervention + 1]):
        job.pending[action] = job.value(lane.address, job.first_action + action, job.limit)


@compiled
def _act(job: Job, lane: Lane, intervention: int) -> None:
    for action in range(job.action_at[intervention], job.action_at[intervention + 1]):
        source, target, value = job.action_source[action], job.action_target[action], job.pending[action]
        if source >= 0:
            if not (value >= 0.0 and value <= 1.0):
                return fail(job, lane, ACTION, action, value)
            moved = binomial(lane, lane[STATE + source], value)
            put(job, lane, source, lane[STATE + source] - moved)
            value = lane[STATE + target] + moved if target >= 0 else 0.0
        if target >= job.compartments:
            if not abs(value) < math.inf:
                return fail(job, lane, ACTION, action, value)
            lane[STATE + target] = value
        elif target >= 0:
            if not (value >= -1e-9 and value <= LARGEST_COUNT):
                return fail(job, lane, ACTION, action, value)
            put(job, lane, target, floor(value) + (1.0 if value - floor(value) >= 0.5 else 0.0))
    lane.budget = 0.0


@compiled
def _trigger(job: Job, lane: Lane) -> None:
    """Fire the interventions whose conditions have turned true, and then those that they set off."""
    seen, last = job.seen_row + FIRST_TRIGGER, -1
    for _ in range(MOST_ROUNDS):
        last = -1
        for k in range(job.alarms):
            lane[STATE + job.alarm_row[k]] = (
                1.0 if job.value(lane.address, job.first_alarm + k, job.limit) <= lane.t else 0.0
            )
        for k in range(job.triggers):
            holds = job.value(lane.address, job.first_watch + FIRST_TRIGGER + k, job.limit)
            if holds > lane[seen + k]:
                _prepare(job, lane, job.trigger_of[k])
                holds, last = 2.0, k
            lane[seen + k] = holds
        if last < 0:
            return
        for k in range(job.triggers):
            if lane[seen + k] == 2.0:
                lane[seen + k] = 1.0
                _act(job, lane, job.trigger_of[k])
    fail(job, lane, ENDLESS, job.trigger_of[last], 0.0)


@compiled
def _arrive(job: Job, lane: Lane) -> None:
    """Do all that is due at the lane's time: the schedule, the conditions, and perhaps the end of the run."""
    while lane.entry < lane.last_entry and job.entry_time[lane.entry] <= lane.t:
        slot, value = job.entry_slot[lane.entry], job.entry_value[lane.entry]
        if FULL and slot == INTERVENTION:
            _prepare(job, lane, int(value))
            _act(job, lane, int(value))
        elif slot >= 0:
            lane[STATE + slot] = value
        lane.entry += 1
    if FULL and job.triggers:
        _trigger(job, lane)
    extinct = job.value(lane.address, job.first_watch + EXTINCT, job.limit)
    if extinct > lane[job.seen_row + EXTINCT] and lane.extinction != lane.extinction:
        lane.extinction = lane.t
    lane[job.seen_row + EXTINCT] = extinct
    gone = job.stop_at_extinction != 0 and lane.extinction == lane.t
    stopped = gone or job.value(lane.address, job.first_watch + STOP_WHEN, job.limit) != 0.0
    if stopped or lane.t >= lane.end:
        _finish(job, lane, stopped, gone)
    lane.horizon = job.entry_time[lane.entry] if lane.entry < lane.last_entry else lane.end
    for k in range(job.alarms):
        alarm = job.value(lane.address, job.first_alarm + k, job.limit)
        lane.horizon = alarm if lane.t < alarm and alarm < lane.horizon else lane.horizon


@compiled
def carry_on(job: Job, lane: Lane) -> bool:
    """Leave the lane with a live run and nothing due, starting new runs as they end. False if there is no more work.

    A loop calls this first, and again whenever its run reaches ``lane.horizon`` or a watched condition turns.
    """
    while not cancelled(job.shared) and (lane.live != 0.0 or _begin(job, lane)):
        _arrive(job, lane)
        if lane.live:
            return True
    return False
