"""The routes. All work on samples is done in threads, so the event loop is always free for `/health`."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp

from mes.serving.body import Sample, samples_in
from mes.serving.gate import OPEN_ROUTE, Gate, json_reply
from mes.serving.limits import UPLOAD_SECONDS, Refusal, RequestLimits
from mes.serving.log import Log, LogFailed
from mes.serving.metrics import Metrics
from mes.serving.model_file import ModelFile
from mes.serving.schema import openapi
from mes.serving.served import Served

Work = Callable[[Served, list[Sample]], dict[str, Any]]


class HttpService:
    def __init__(self, file: ModelFile, log: Log | None, limits: RequestLimits, token: str | None) -> None:
        self.file, self.metrics = file, Metrics(file)
        self._log, self._limits, self._token = log, limits, token
        self._threads = ThreadPoolExecutor(limits.requests)
        self._under_way = 0
        """Only the event loop counts these."""

    def app(self) -> ASGIApp:
        # The schema follows the model in service, so FastAPI's own is not used.
        app = FastAPI(openapi_url=None, redirect_slashes=False)
        posted = {"/decide": self.decide, "/explain": self.explain}
        fetched = {OPEN_ROUTE: self.health, "/metrics": self.counts, "/openapi.json": self.schema}
        for method, routes in (("POST", posted), ("GET", fetched)):
            for path, route in routes.items():
                app.add_route(path, route, methods=[method])
        return Gate(app, {*posted, *fetched}, self._token, self.metrics)

    async def decide(self, request: Request) -> Response:
        return await self._answer(request, self._decisions)

    async def explain(self, request: Request) -> Response:
        return await self._answer(request, lambda served, samples: {"explanations": served.explain(samples)})

    async def health(self, request: Request) -> Response:
        problems = {
            "the model file does not open, so an earlier model is in service": self.file.is_stale,
            "the log cannot be written": self._log is not None and self._log.is_failing,
        }
        return json_reply(
            {"model": self.file.served.id, "problems": [text for text in problems if problems[text]]}
        )

    async def counts(self, request: Request) -> Response:
        return Response(await asyncio.to_thread(self.metrics.text), media_type=CONTENT_TYPE_LATEST)

    async def schema(self, request: Request) -> Response:
        return json_reply(openapi(self.file.served, self._limits, self._token is not None))

    def _decisions(self, served: Served, samples: list[Sample]) -> dict[str, Any]:
        try:
            records = served.decide(samples)
        except LogFailed as error:
            self.metrics.unlogged.inc()
            detail = f"the log cannot be written ({error}), so no decision is given. Try again later."
            raise Refusal(HTTPStatus.INSUFFICIENT_STORAGE, detail) from error
        self.metrics.add_decisions(records)
        return {"decisions": records}

    async def _answer(self, request: Request, work: Work) -> Response:
        if self._under_way >= self._limits.requests:
            detail = f"{self._under_way} requests are under way, which is the limit. Try again."
            return _refused(
                self.file.served, Refusal(HTTPStatus.SERVICE_UNAVAILABLE, detail), {"Retry-After": "1"}
            )
        self._under_way += 1
        try:
            body = await self._body(request)
            return await asyncio.get_running_loop().run_in_executor(self._threads, self._worked, work, body)
        except Refusal as refusal:
            return _refused(self.file.served, refusal)
        finally:
            self._under_way -= 1

    async def _body(self, request: Request) -> bytes:
        """No more is read than the limit allows."""
        self._check_size(int(request.headers.get("content-length", 0)))
        body = bytearray()
        try:
            async with asyncio.timeout(UPLOAD_SECONDS):
                async for chunk in request.stream():
                    body += chunk
                    self._check_size(len(body))
        except (TimeoutError, ClientDisconnect):
            detail = f"the body did not come whole within {UPLOAD_SECONDS} seconds. Send it again."
            raise Refusal(HTTPStatus.REQUEST_TIMEOUT, detail) from None
        return bytes(body)

    def _check_size(self, size: int) -> None:
        if size > self._limits.body_bytes:
            detail = f"the body is over the limit of {self._limits.body_bytes:,} bytes. Send fewer samples."
            raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, detail)

    def _worked(self, work: Work, body: bytes) -> Response:
        served = self.file.served
        try:
            return json_reply({"model": served.id, **work(served, samples_in(body, self._limits))})
        except Refusal as refusal:
            return _refused(served, refusal)
        finally:
            self.metrics.add_bills(served)


def _refused(served: Served, refusal: Refusal, headers: dict[str, str] | None = None) -> Response:
    return json_reply({"model": served.id, **refusal.to_dict()}, refusal.status, headers)
