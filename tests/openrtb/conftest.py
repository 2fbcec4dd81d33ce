import pytest

from tests.support.exchange import Exchange


@pytest.fixture
def exchange(http):
    return Exchange(http)
