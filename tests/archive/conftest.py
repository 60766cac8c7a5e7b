"""Fixtures for the tests of storage."""

import pytest

from tests.archive.faults.disk import FaultyDisk
from tests.archive.faults.s3 import FaultyS3


@pytest.fixture(scope="module")
def s3_server():
    with FaultyS3() as storage:
        yield storage


@pytest.fixture
def s3(s3_server):
    s3_server.restore({})
    return s3_server


@pytest.fixture
def disk(tmp_path):
    return FaultyDisk(tmp_path / "disk")


@pytest.fixture(params=["disk", "s3"])
def storage(request):
    return request.getfixturevalue(request.param)
