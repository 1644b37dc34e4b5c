"""``python -m scnd_bullwhip``."""

from scnd_bullwhip.cli import main

if __name__ == "__main__":
    main()
