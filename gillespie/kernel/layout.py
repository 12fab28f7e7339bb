"""The memory that Python, the generated kernels and the loops share. Every field is eight bytes.

A *lane* holds one run. Its rows are ``stride`` words apart, so that a row of all the lanes is one
vector: first the fields of `LANE`, then the state, then the rows that `Program` allots.
A *job* tells one thread what the model and the runs are. It does not change during the work.
"""

from enum import IntEnum

LANES = 8


def _fields(**kinds: str) -> dict[str, tuple[int, str]]:
    named = [(name, kind) for kind, names in kinds.items() for name in names.split()]
    return {name: (offset, kind) for offset, (name, kind) in enumerate(named)}


LANE = _fields(
    bits="s0 s1 s2 s3",
    real="""
        live t probe end shift horizon stop next_output events budget extinction
        cell_end width doubtful suspect wait pick alert sure total least_rate leap
    """,
    whole="item output entry last_entry hits slivers",
)
STATE = len(LANE)
"""The row of the first compartment."""

JOB = _fields(
    function="propose_all propose_one bound limits value parts rates control",
    real="largest_change doubt_width waste tolerance fixed_step",
    whole="""
        size compartments events infected_count triggers tables timed sparse constant_count part_count
        constants_row low_row high_row forcing_row seen_row least_row most_row part_row exact_row
        first_burst first_action first_watch first_alarm alarms importers
        items lanes block constants_step outputs kept_count window_from window_to stop_at_extinction
        resumed leaves stretch
    """,
    reals="""
        memory limit pending tree work change_by knots pieces periods
        constants initial shifts times entry_time entry_value values statistics fault
    """,
    wholes="""
        infected infected_slot change_at change_row burst_at burst_row burst_binomial inverts
        action_at action_source action_target trigger_of at_start alarm_row table_at table_cuts
        dependent_at dependents watched
        key case stream calendar entry_at entry_slot kept shared tally
    """,
)

# Words of ``job.shared``, which all threads see, and of ``job.tally``, which is a thread's own.
CANCEL, NEXT_ITEM = 0, 16
DONE, BLOCK_NEXT, BLOCK_END = 0, 1, 2
# Rows of ``job.statistics``; the lowest and then the highest counts follow.
EXTINCTION_TIME, EVENT_COUNT, STOP_TIME, EXTREMES = 0, 1, 2, 3
# Conditions that are watched after each event; those of interventions follow.
EXTINCT, STOP_WHEN, FIRST_TRIGGER = 0, 1, 2
# Values of ``job.entry_slot`` that are not rows of the state.
INTERVENTION, EDGE = -1, -2

BURST_THRESHOLDS = 12
"""Bursts of fewer than this many are drawn in the vector loop."""
LEAST_INVERTED = 1e-14
"""Bursts are drawn by inversion only if zero is at least this likely."""
RATE_ROUNDING = 1e-14
"""A negative rate smaller than this share of the total rate is rounding, and counts as zero."""


class Fault(IntEnum):
    """Why a run cannot go on. ``job.fault`` holds this, the item, the culprit, time, value and state."""

    RATE = 1
    BELOW_ZERO = 2
    TOO_LARGE = 3
    BURST = 4
    TOO_FAST = 5
    UNBOUNDED = 6
    ACTION = 7
    ENDLESS = 8


FAULT_STATE = 5
