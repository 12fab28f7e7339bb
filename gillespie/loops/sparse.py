"""The exact engine for models with many events: one run at a time, updating only the rates that an event touches.

The upper bounds are the leaves of a binary tree of sums, so a proposal costs the logarithm of their number.
"""

import math

from gillespie.kernel.layout import EXTINCT, FIRST_TRIGGER, STATE
from gillespie.loops.cells import open_cell
from gillespie.loops.draws import uniform
from gillespie.loops.life import carry_on
from gillespie.loops.records import Job, Lane, cancelled, compiled, narrow_lane
from gillespie.loops.state import fire
from gillespie.loops.thinning import accepts, next_arrival


@compiled
def _plant(job: Job, lane: Lane) -> None:
    open_cell(job, lane)
    for event in range(job.events):
        job.tree[job.leaves + event] = job.limit[2 * event + 1]
    for node in range(job.leaves - 1, 0, -1):
        job.tree[node] = job.tree[2 * node] + job.tree[2 * node + 1]


@compiled
def _update(job: Job, lane: Lane, fired: int) -> bool:
    """Renew the bounds that an event has changed. False if one is in doubt, and the cell must be redone."""
    for k in range(job.dependent_at[fired], job.dependent_at[fired + 1]):
        event = job.dependents[k]
        job.limits(lane.address, event, job.limit)
        node, weight = job.leaves + event, job.limit[2 * event + 1]
        if not (job.limit[2 * event] >= 0.0 and weight < math.inf):
            return False
        while node > 1:
            job.tree[node] = weight
            weight += job.tree[node ^ 1]
            node >>= 1
        job.tree[1] = weight
    return True


@compiled
def _alerts(job: Job, lane: Lane, event: int) -> bool:
    """Whether the event has changed a condition that is watched."""
    suspect = job.watched[event] != 0 or lane[job.seen_row + EXTINCT] != 0.0
    for k in range(job.change_at[event], job.change_at[event + 1]):
        row = job.change_row[k]
        suspect = suspect or (lane[STATE + row] == 0.0 and job.infected_slot[row] >= 0)
    if suspect:
        for k in range(FIRST_TRIGGER + job.triggers):
            if job.value(lane.address, job.first_watch + k, job.limit) != lane[job.seen_row + k]:
                return True
    return False


@compiled
def _run_until_due(job: Job, lane: Lane) -> None:
    _plant(job, lane)
    while not cancelled(job.shared):
        lane.total = lane.sure = job.tree[1]
        arrival = next_arrival(job, lane, -math.log(uniform(lane)))
        if arrival >= lane.cell_end:
            lane.t = lane.cell_end
            if lane.t >= lane.horizon:
                return
            _plant(job, lane)
            continue
        lane.t = arrival
        point, node = uniform(lane) * lane.total, 1
        while node < job.leaves:
            left = job.tree[2 * node]
            right = point >= left
            point, node = point - left * right, 2 * node + right
        event, sound = node - job.leaves, True
        if event < job.events and (point < job.limit[2 * event] or accepts(job, lane, event, point)):
            fire(job, lane, event, -1.0)
            if _alerts(job, lane, event):
                return
            sound = _update(job, lane, event)
        if not sound or lane.hits > 4.0 * job.waste:
            _plant(job, lane)


@compiled
def work(job: Job) -> None:
    lane = narrow_lane(job.memory, 0)
    while carry_on(job, lane):
        _run_until_due(job, lane)
