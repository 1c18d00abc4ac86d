"""`orbitool` and `orbitool open`."""

COMMANDS: dict = {}


def start() -> None:
    """Open the window on its start page."""
