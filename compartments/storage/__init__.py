"""What users keep on disk: model files and results, written whole or not at all.

It imports `sbml` and what lies below it, but not `Model`.
"""
