"""`python -m orbitool` is the `orbitool` command."""

from orbitool.cli import main

if __name__ == "__main__":
    main()
