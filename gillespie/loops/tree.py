"""A tree of sums with eight children to a node, in which one comparison of vectors goes down a level.

The children of node n are 8n + 1 to 8n + 8. Sums are always made afresh from the weights, so no rounding builds up.
"""

from gillespie.kernel.layout import LANES
from gillespie.kernel.translation import compiled, inlined
from gillespie.loops.words import Job, after, how_many, lanes_at


@inlined
def _sum_children(job: Job, node: int) -> float:
    total = 0.0
    for child in range(LANES):
        job.tree[LANES * node + child] = total
        total += job.weights[LANES * node + child]
    return total


@inlined
def weigh(job: Job, event: int, weight: float) -> None:
    job.weights[job.first_leaf + event - 1] = weight


@compiled
def renew(job: Job, first: int, last: int) -> float:
    """Bring the sums up to date above the events from ``first`` to ``last``, and return the total."""
    first, last = first + job.first_leaf, last + job.first_leaf
    for _ in range(job.depth - 1):
        first, last = (first - 1) >> 3, (last - 1) >> 3
        for node in range(first, last + 1):
            job.weights[node - 1] = _sum_children(job, node)
    return _sum_children(job, 0)


@inlined
def find(job: Job, point: float) -> tuple[int, float]:
    """The event at a point below the total, and where in its weight the point lies. Rounding may give one too far."""
    node = 0
    for _ in range(job.depth):
        node = LANES * node + how_many(lanes_at(after(job.tree, LANES * node))[0] <= point)
        point -= job.tree[node - 1]
    return node - job.first_leaf, point
