import pytest
from urllib3.util import Retry

from tests.loopback.server import Server


@pytest.fixture
def ibm(monkeypatch, tmp_path_factory):
    """A running server, an account on it in the environment, and no real waiting."""
    with Server() as server:
        for name, value in server.environment(tmp_path_factory.mktemp("home")).items():
            monkeypatch.setenv(name, value)
        # The client's own retries back off for 15 s in all.
        monkeypatch.setattr(Retry, "sleep", lambda self, response=None: None)
        yield server
    assert not server.crashes, server.crashes[0]
