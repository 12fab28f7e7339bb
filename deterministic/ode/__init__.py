"""The ODE: solving it through jumps and interventions, and its periodic orbits.

It imports `compartments` and no other room.
"""
