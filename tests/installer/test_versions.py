"""The lowest versions that CI tries, and the pinned ones that go into the installer."""

import re

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


@pytest.mark.parametrize(
    ("requirement", "lowest"),
    [("numba>=0.61,<0.69", "numba==0.61"), ("msvc-runtime>=14.44; os_name == 'nt'", "msvc-runtime==14.44")],
)
def test_the_lowest_version_is_the_lower_bound(script, requirement, lowest):
    assert script("lowest").lowest(requirement) == lowest


def test_a_dependency_without_a_lower_bound_is_refused(script):
    with pytest.raises(script("environment").SetupError, match="no lowest version in 'tzdata'"):
        script("lowest").lowest("tzdata")


def test_the_constraints_are_only_names_and_versions_and_fit_pyproject(script):
    environment = script("environment")
    _heading, *lines = environment.CONSTRAINTS.read_text(encoding="utf-8").splitlines()
    assert [line for line in lines if not re.fullmatch(r"[a-z0-9-]+==[\w.]+", line)] == []
    pinned = dict(line.split("==") for line in lines)
    for requirement in map(Requirement, environment.requirements("package")):
        assert pinned[canonicalize_name(requirement.name)] in requirement.specifier
