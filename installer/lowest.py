"""Prints the lowest version of each dependency that pyproject.toml allows, as constraints for pip."""

import re
import sys

from environment import SetupError, requirements


def lowest(requirement: str) -> str:
    """For example, "numba>=0.61,<0.69" gives "numba==0.61"."""
    found = re.match(r"([\w.-]+)>=([\w.]+)", requirement)
    if not found:
        raise SetupError(f"pyproject.toml gives no lowest version in {requirement!r}. Write it as NAME>=VERSION.")
    name, version = found.groups()
    return f"{name}=={version}"


if __name__ == "__main__":
    try:
        print("\n".join(map(lowest, requirements())))
    except SetupError as error:
        sys.exit(str(error))
