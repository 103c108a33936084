"""The HTTP side of the server: requests, injected faults and hooks."""

import json
import math
import re
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlparse

from tests.loopback.cloud import TOKEN, Cloud, Refusal


@dataclass
class Request:
    method: str
    path: str
    query: dict
    headers: dict = field(repr=False)
    body: dict = field(repr=False)

    @property
    def line(self):
        return f"{self.method} {self.path}"


@dataclass
class _Rule:
    pattern: str
    action: Callable
    after: bool
    skip: int
    times: float


class _Drop(Exception):
    pass


class Server(Cloud):
    """Serves a `Cloud` on a free port of 127.0.0.1 within a `with` block.

    Patterns are regular expressions that match a whole request line without its query, such as
    `POST /jobs` or `GET /jobs/.*/results`.

    Attributes:
        requests: The line of every request so far.
        crashes: Tracebacks of the server's own errors, which include circuits that are not ISA.
    """

    def __init__(self):
        super().__init__()
        self.requests = []
        self.crashes = []
        self._rules = []
        self._turn = threading.Lock()
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.owner = self
        self.url = f"http://127.0.0.1:{self._http.server_port}"

    def __enter__(self):
        threading.Thread(target=self._http.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._http.shutdown()
        self._http.server_close()

    def environment(self, home):
        """The variables that send a client here and nowhere else. `home` is an empty folder."""
        return {
            "HOME": str(home),
            "XDG_CACHE_HOME": str(home / "cache"),
            "IBM_CREDENTIALS_FILE": str(home / "no-credentials.env"),
            "QISKIT_IBM_TOKEN": TOKEN,
            "QISKIT_IBM_URL": self.url,
            "IAM_URL": self.url,
            "GLOBAL_SEARCH_URL": self.url,
            "GLOBAL_CATALOG_URL": f"{self.url}/catalog",
            "NO_PROXY": "127.0.0.1",
            "QCG_HW_WAIT_SCALE": "0",
            # Otherwise the client inspects the whole stack at each request, which is slow here.
            "USAGE_DATA_OPT_OUT": "True",
        }

    def on(self, pattern, hook, *, after=False, skip=0, times=1):
        """Call `hook(request)` at matching requests, before the client gets an answer.

        Args:
            pattern: Which requests.
            hook: What to call.
            after: Whether the request takes effect first.
            skip: How many matching requests to let pass first.
            times: How many to act on; None for all.
        """
        self._rules.append(_Rule(pattern, hook, after, skip, math.inf if times is None else times))

    def fail(self, pattern, fault, **when):
        """Answer with an HTTP status, or cut the connection if `fault` is "drop". See `on`."""

        def inject(request):
            raise _Drop if fault == "drop" else Refusal(fault, "Injected fault")

        self.on(pattern, inject, **when)

    def heal(self):
        """Remove every fault and hook."""
        self._rules.clear()

    def respond(self, request):
        self.requests.append(request.line)
        try:
            self._apply_rules(request, after=False)
            with self._turn:
                body = self.answer(request)
            self._apply_rules(request, after=True)
        except Refusal as refusal:
            return refusal.status, {"errors": [{"message": refusal.message}]}
        except _Drop:
            raise
        except Exception:
            self.crashes.append(traceback.format_exc())
            return 400, {"errors": [{"message": self.crashes[-1]}]}
        return 200, body

    def _apply_rules(self, request, after):
        for rule in list(self._rules):
            if rule.after != after or not re.fullmatch(rule.pattern, request.line):
                continue
            if rule.skip:
                rule.skip -= 1
            elif rule.times:
                rule.times -= 1
                rule.action(request)


class _Handler(BaseHTTPRequestHandler):
    def _serve(self):
        url = urlparse(self.path)
        length = int(self.headers.get("Content-Length", 0))
        # A client that is killed leaves half a request, or does not stay for the answer.
        with suppress(_Drop, ConnectionError):
            raw = self.rfile.read(length).decode()
            if len(raw) < length:
                return
            body = json.loads(raw) if raw.startswith("{") else parse_qs(raw)
            request = Request(self.command, url.path, parse_qs(url.query), self.headers, body)
            status, answer = self.server.owner.respond(request)
            content = (answer if isinstance(answer, str) else json.dumps(answer)).encode()
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

    do_GET = do_POST = do_PATCH = do_DELETE = _serve

    def log_message(self, *message):
        pass
