"""Every figure and table of the four papers."""

from b12 import b12
from b19 import b19
from bg09 import bg09
from bhi21 import bhi21
from sheet import run

if __name__ == "__main__":
    run(bg09, b12, b19, bhi21)
