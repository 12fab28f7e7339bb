"""The papers' closed forms, for the SIR and SEIR epidemics alone.

They take numbers, not models, and import no other room.
"""
