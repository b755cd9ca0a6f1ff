"""A proxy in front of the S3 store, at which a test can fail requests or hold them up."""

import http.client
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.cluster.support import TIMEOUT

_SLOW_DOWN = b"<Error><Code>SlowDown</Code><Message>Please reduce your request rate.</Message></Error>"


class _Relay(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def relay(self):
        body = self._body()
        if self.server.fails(self.command, self.path):
            status, headers, content = 503, [("Content-Length", len(_SLOW_DOWN))], _SLOW_DOWN
        else:
            status, headers, content = self._from_store(body)
        self.send_response_only(status)
        for name, value in headers:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

    def _body(self):
        if self.headers.get("Transfer-Encoding") != "chunked":
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = b""
        while size := int(self.rfile.readline().partition(b";")[0], 16):
            body += self.rfile.read(size + 2)[:-2]
        self.rfile.readline()
        return body

    def _from_store(self, body):
        store = http.client.HTTPConnection("127.0.0.1", self.server.store_port, timeout=TIMEOUT)
        try:
            is_chunked = self.headers.get("Transfer-Encoding") == "chunked"
            store.request(
                self.command, self.path, body or None, dict(self.headers), encode_chunked=is_chunked
            )
            reply = store.getresponse()
            content, headers = reply.read(), reply.getheaders()
        finally:
            store.close()
        if self.command != "HEAD":
            headers = [(k, v) for k, v in headers if k.lower() not in ("transfer-encoding", "content-length")]
            headers.append(("Content-Length", len(content)))
        return reply.status, headers, content


class Gate(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, store_port):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.store_port, self.url = store_port, f"http://127.0.0.1:{self.server_port}"
        self.fails = lambda method, path: False
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, request, client_address):
        """Clients are killed on purpose."""

    def server_close(self):
        self.shutdown()
        super().server_close()

    @contextmanager
    def failing(self, rule):
        """Answers 503 to each request for which `rule(method, path)` holds."""
        before, self.fails = self.fails, rule
        try:
            yield
        finally:
            self.fails = before

    @contextmanager
    def holding(self, prefix, then_fails):
        """Holds the copies of parts into `prefix` until the block ends. Gives an event, set at the first."""
        reached, ended = threading.Event(), threading.Event()

        def rule(method, path):
            if method != "PUT" or not path.startswith(f"{prefix}/part-"):
                return False
            reached.set()
            ended.wait(TIMEOUT)
            return then_fails

        with self.failing(rule):
            try:
                yield reached
            finally:
                ended.set()
