"""The exact engine for most models: eight runs side by side, each lane refilled as its run ends."""

from gillespie.kernel.layout import LANES
from gillespie.kernel.translation import compiled
from gillespie.loops.cells import open_cell
from gillespie.loops.life import carry_on
from gillespie.loops.state import renew_budget
from gillespie.loops.thinning import step
from gillespie.loops.words import Job, Lane, cancelled, lane_at, lowest_bit

# With this few runs left, a turn of the whole vector costs more than a turn of each.
_FEW = 1


@compiled
def _make_ready(job: Job, lane: Lane) -> bool:
    """Make the lane ready for proposals, with a new run if need be. False if there is no more work."""
    if not carry_on(job, lane):
        return False
    open_cell(job, lane)
    renew_budget(job, lane, True)
    return True


@compiled
def work(job: Job) -> None:
    live = 0
    for number in range(job.lanes):
        live += _make_ready(job, lane_at(job.memory, number))
    while live > 0 and not cancelled(job.shared):
        flags = 0
        if live > _FEW:
            flags = int(job.propose_all(lane_at(job.memory, 0), 0, job.limit))
        else:
            for number in range(LANES):
                if lane_at(job.memory, number).live:
                    job.propose_one(lane_at(job.memory, number), 0, job.limit)
                    flags |= 1 << number
        while flags:
            lane = lane_at(job.memory, lowest_bit(flags))
            flags &= flags - 1
            if step(job, lane) and not _make_ready(job, lane):
                live -= 1
