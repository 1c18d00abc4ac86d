"""`orbitool samples` and `orbitool recalibrate`."""

COMMANDS: dict = {}
