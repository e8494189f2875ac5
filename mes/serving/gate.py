"""What every request passes: the token, and the count."""

import hmac
import json
import time
from collections.abc import Collection, Mapping
from http import HTTPStatus
from typing import Any

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mes.serving.metrics import Metrics

OPEN_ROUTE = "/health"


def json_reply(
    content: Any, status: int = HTTPStatus.OK, headers: Mapping[str, str] | None = None
) -> Response:
    text = json.dumps(content, separators=(",", ":"), allow_nan=False, default=str)
    return Response(text, status, headers, "application/json")


class Gate:
    def __init__(self, app: ASGIApp, routes: Collection[str], token: str | None, metrics: Metrics) -> None:
        self._app, self._routes, self._token, self._metrics = app, routes, token, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        start, status = time.perf_counter(), int(HTTPStatus.INTERNAL_SERVER_ERROR)

        async def noting_status(message: Message) -> None:
            nonlocal status
            status = int(message.get("status", status))
            await send(message)

        try:
            await (self._refusal(scope) or self._app)(scope, receive, noting_status)
        finally:
            # Callers' own paths as labels would grow without end.
            route = scope["path"] if scope["path"] in self._routes else "other"
            self._metrics.add_request(route, status, time.perf_counter() - start)

    def _refusal(self, scope: Scope) -> Response | None:
        if scope["path"] == OPEN_ROUTE:
            return None
        headers = Headers(scope=scope)
        if self._token is None:
            # Any page that the user visits can send a request to loopback. A browser then names the page.
            if "origin" not in headers:
                return None
            detail = "without a token, the service takes no request from a web page. Set MES_TOKEN."
            return json_reply({"detail": detail}, HTTPStatus.FORBIDDEN)
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and hmac.compare_digest(given.strip().encode(), self._token.encode()):
            return None
        detail = "the token is missing or wrong. Send the header `Authorization: Bearer TOKEN`."
        return json_reply({"detail": detail}, HTTPStatus.UNAUTHORIZED, {"WWW-Authenticate": "Bearer"})
