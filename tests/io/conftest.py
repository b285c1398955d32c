import pytest

from tests.study_folder import StudyFolder


@pytest.fixture
def files(tmp_path):
    return StudyFolder(tmp_path)
