"""A chat service on loopback that speaks OpenAI's protocol, for the benchmark of asking and for the tests."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Response(NamedTuple):
    body: str
    status: int = 200
    headers: tuple = ()


def completion(text, tokens=None, finish="stop", refusal=None):
    """`tokens` are pairs of a token and its log-probability."""
    logprobs = tokens and {"content": [{"token": token, "logprob": value} for token, value in tokens]}
    message = {"role": "assistant", "content": text, "refusal": refusal}
    choice = {"index": 0, "message": message, "finish_reason": finish, "logprobs": logprobs}
    return Response(json.dumps({"id": "1", "object": "chat.completion", "choices": [choice]}))


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.requests.append(request | {"headers": {k.lower(): v for k, v in self.headers.items()}})
        found = self.path == "/v1/chat/completions"
        reply = self.server.reply(request["messages"][-1]["content"], request) if found else Response("", 404)
        body, status, headers = completion(reply) if isinstance(reply, str) else reply
        with suppress(OSError):  # the client may have given up
            self.send_response(status)
            for name, value in (("Content-Type", "application/json"), *headers):
                self.send_header(name, value)
            self.send_header("Content-Length", str(len(body.encode())))
            self.end_headers()
            self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


class _Server(ThreadingHTTPServer):
    request_queue_size = 64

    @property
    def prompts(self):
        return [request["messages"][-1]["content"] for request in self.requests]


@contextmanager
def serving(reply):
    """`reply(prompt, request)` gives a text or a `Response`. The server has a `url`, and keeps `requests`."""
    with _Server(("127.0.0.1", 0), _Handler) as server:
        server.reply, server.requests = reply, []
        server.url = f"http://127.0.0.1:{server.server_port}/v1"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
