"""The real `ipctx serve`, and a steady load that checks every answer."""

import http.client
import json
import os
import re
import signal
import subprocess
import sys
import threading
from contextlib import closing, suppress

import httpx

from tests.conftest import HOME
from tests.fleet.indexes import CHANGING, STEADY, answer, edition
from tests.redis_server import eventually, free_port

TOKEN = "a-token-for-tests"
CLIENTS = 4


class Replica:
    """Runs inside a `with` block. Each of `settings` is an IPCTX_* variable, in lower case."""

    def __init__(self, folder, name="east", workers=2, **settings):
        self.port, self.workers, self.log = free_port(), workers, folder / f"{name}.log"
        self.url = f"http://127.0.0.1:{self.port}"
        settings = {
            "bind": f"127.0.0.1:{self.port}",
            "workers": workers,
            "data_dir": folder / name,
            "replica_name": name,
            "api_token": TOKEN,
            "trusted_proxies": "127.0.0.1",
            "poll_seconds": 0.1,
            "redis_timeout": 1,
        } | settings
        self.env = os.environ | {f"IPCTX_{k.upper()}": str(v) for k, v in settings.items()}
        self._client = httpx.Client(
            base_url=self.url,
            headers={"Authorization": f"Bearer {TOKEN}", "Connection": "close"},
            timeout=60,
            trust_env=False,
        )

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "ipctx", "serve"],
                env=self.env,
                stderr=log,
                start_new_session=True,
            )
        try:
            eventually(self._is_up, 120)
        except BaseException:
            self.kill()
            raise

    def _is_up(self):
        assert self.process.poll() is None, self.log.read_text()
        with suppress(httpx.TransportError):
            return self.metric("ipctx_workers") == self.workers

    def get(self, path):
        return self._client.get(path).raise_for_status()

    def status(self):
        return self.get("/v1/status").json()

    def metric(self, series):
        found = re.search(rf"^{re.escape(series)} (.+)", self.get("/metrics").text, re.MULTILINE)
        return float(found[1]) if found else None

    def serves(self, number):
        """Whether every worker is on that edition."""
        series = f'ipctx_index_workers{{version="{edition(number).version[:12]}"}}'
        return self.metric(series) == self.metric("ipctx_workers") == self.workers

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.kill()
        self._client.close()
        assert "Traceback" not in self.log.read_text(), self.log.read_text()


def inline_vector(body):
    """The vector in a reply from /bridge or /v1/context."""
    inline = re.search(rb'id="x-ip">(.*?)</script>', body, re.DOTALL)
    return json.loads(inline[1] if inline else body)


class Load:
    """Clients that ask without end, half on kept connections and half on new ones, and never retry.

    Leaving the `with` block fails if any answer was wrong or any request failed.
    """

    def __init__(self, replicas, number):
        self.replicas = replicas
        self.wrong, self.failed, self._answered = [], [], [0] * CLIENTS
        self._allowed = [answer(number).to_dict()]
        self._stop = threading.Event()
        self._threads = [threading.Thread(target=self._ask, args=(n,)) for n in range(CLIENTS)]

    def goes_on(self):
        """Wait until every client has had 25 more answers."""
        before = list(self._answered)
        eventually(lambda: all(n >= b + 25 for n, b in zip(self._answered, before, strict=True)))

    def swap(self, number, action):
        """Do what should bring that edition in, and from its arrival on accept no other."""
        self._allowed = [*self._allowed, answer(number).to_dict()]
        action()
        for replica in self.replicas:
            eventually(lambda replica=replica: replica.serves(number))
        self._allowed = [answer(number).to_dict()]
        self.goes_on()

    def connect(self, client):
        port = self.replicas[client // 2 % len(self.replicas)].port
        return http.client.HTTPConnection("127.0.0.1", port, timeout=60)

    def _ask(self, client):
        with closing(self.connect(client)) as connection:
            while not self._stop.wait(0.002):
                turn, allowed = self._answered[client], self._allowed
                address = STEADY if turn % 3 == 0 else CHANGING
                try:
                    vector = self._request(connection, turn, address)
                except (OSError, ValueError, http.client.HTTPException) as error:
                    self.failed.append((client, repr(error)))
                    connection.close()
                    continue
                right = [HOME.to_dict()] if address == STEADY else allowed + self._allowed
                if vector not in right:
                    self.wrong.append(vector)
                self._answered[client] += 1
                if client % 2:
                    connection.close()

    def _request(self, connection, turn, address):
        path = "/bridge" if turn % 2 else "/v1/context"
        connection.request("GET", path, headers={"X-Forwarded-For": address})
        reply = connection.getresponse()
        body = reply.read()
        if reply.status != 200:
            raise ValueError(f"status {reply.status}")
        return inline_vector(body)

    def __enter__(self):
        for thread in self._threads:
            thread.daemon = True
            thread.start()
        self.goes_on()
        return self

    def __exit__(self, kind, *exception):
        try:
            if kind is None:
                self.goes_on()
        finally:
            self._stop.set()
            for thread in self._threads:
                thread.join()
        assert (self.wrong, self.failed) == ([], []), (self.wrong[:3], self.failed[:3])
