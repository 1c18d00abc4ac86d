"""The commands of `orbitool`."""
