import pytest

from orbitool.samples.library import CACHE_VARIABLE


@pytest.fixture(scope="session", autouse=True)
def library_cache(tmp_path_factory):
    """Keeps libraries out of the user's own cache folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(CACHE_VARIABLE, str(tmp_path_factory.mktemp("cache")))
        yield
