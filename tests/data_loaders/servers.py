"""An HTTP server and a DNS server on loopback, each answering from a table."""

import socketserver
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import dns.message
import dns.rcode
import dns.rdatatype
import dns.reversename
import dns.rrset


@dataclass
class Reply:
    body: bytes | str = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    cut: int | None = None  # hang up after this many bytes
    stall: bool = False  # or rather fall silent there


class _Http(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers, time.monotonic()))
        reply = self.server.files.get(self.path, Reply(status=404))
        if isinstance(reply, list):  # in turn, the last for good
            reply = reply.pop(0) if len(reply) > 1 else reply[0]
        if not isinstance(reply, Reply):
            reply = Reply(reply)
        for ours, theirs in (("ETag", "If-None-Match"), ("Last-Modified", "If-Modified-Since")):
            if ours in reply.headers and self.headers[theirs] == reply.headers[ours]:
                reply = Reply(status=304)
        body = reply.body.encode() if isinstance(reply.body, str) else reply.body
        self.send_response(reply.status)
        for name, value in {"Content-Length": len(body), **reply.headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body[: reply.cut])
        if reply.stall:
            self.server.closing.wait()

    def log_message(self, *_):
        pass


@contextmanager
def _running(server):
    server.closing = threading.Event()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    with server:
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


def http_server():
    """Serve `.files`, a table of path to body, Reply or list of those. `.requests` is the log."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), _Http)
    server.files, server.requests = {}, []
    server.url = f"http://127.0.0.1:{server.server_port}"
    return _running(server)


class _Dns(socketserver.BaseRequestHandler):
    def handle(self):
        wire, socket = self.request
        query = dns.message.from_wire(wire)
        name, kind = query.question[0].name, dns.rdatatype.to_text(query.question[0].rdtype)
        subject = dns.reversename.to_address(name) if kind == "PTR" else name.to_text().lower()
        self.server.queries.append((kind, subject, time.monotonic()))
        answer = self.server.answer(kind, subject)
        if answer == "silence":
            return
        response = dns.message.make_response(query, recursion_available=True)
        if isinstance(answer, str):
            response.set_rcode(dns.rcode.from_text(answer))
        elif answer:
            response.answer.append(dns.rrset.from_text_list(name, 60, "IN", kind, answer))
        socket.sendto(response.to_wire(), self.client_address)


def dns_server(answer):
    """`answer(type, address or name)` gives records, a response code's name, or "silence"."""
    server = socketserver.UDPServer(("127.0.0.1", 0), _Dns)
    server.answer, server.queries = answer, []
    server.address = f"127.0.0.1:{server.server_address[1]}"
    return _running(server)
