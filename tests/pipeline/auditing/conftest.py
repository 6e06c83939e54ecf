import pytest

from tests.pipeline.auditing.folders import Study


@pytest.fixture(scope="session")
def pristine(tmp_path_factory):
    return Study.run(tmp_path_factory.mktemp("study"))


@pytest.fixture
def study(pristine, tmp_path):
    return pristine.copy(tmp_path / "a copy")
