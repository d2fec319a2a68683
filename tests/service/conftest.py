from contextlib import ExitStack

import pytest
from starlette.testclient import TestClient

from ipctx.service import create_app
from ipctx.settings import Settings
from tests.service.running import TOKEN


@pytest.fixture
def client_of(index_file):
    """Make a client of a new app. By default its peer is a proxy that the app trusts."""
    with ExitStack() as stack:

        def make(peer="10.0.0.5", **settings):
            usual = {"index": index_file, "api_token": TOKEN, "trusted_proxies": "10.0.0.0/8"}
            app = create_app(Settings(**{**usual, "poll_seconds": 0.05, **settings}))
            return stack.enter_context(TestClient(app, client=peer and (peer, 40000)))

        yield make


@pytest.fixture
def client(client_of):
    return client_of()
