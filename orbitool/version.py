"""The release's number. Engine modules import it from here, as the package itself leads to the whole API."""

__version__ = "3.0.0"
