import pytest

from autobid.auction_log import Layout, read_log


@pytest.fixture
def read(tmp_path):
    def read(content, **layout):
        (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(tmp_path / "log", Layout(**layout))

    return read
