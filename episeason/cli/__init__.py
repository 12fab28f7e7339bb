"""The command line: one file a command, each with a ``run`` whose arguments are its options.

It may import every package. What needs NumPy is imported inside the commands, so that help answers at once.
"""

from episeason.cli.app import app, main

__all__ = ["app", "main"]
