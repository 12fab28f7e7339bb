"""``python -m episeason``."""

from episeason.cli import main

if __name__ == "__main__":
    main()
