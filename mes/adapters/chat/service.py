"""One request to a chat service, through OpenAI's client. The key stays in this module."""

import json
import os
import threading
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any, TypedDict

from mes.adapters.chat.settings import ChatSettings
from mes.calling.failures import GarbledReply, ServiceError
from mes.errors import MesError, missing_extra

_REJECTED = (HTTPStatus.BAD_REQUEST, HTTPStatus.FORBIDDEN, HTTPStatus.UNPROCESSABLE_ENTITY)
_MOST_QUOTED = 300
_SHORTEST_SECRET = 8  # local servers take keys such as "none", which may well occur in a reply
_HIDDEN = "[key]"


class Completion(TypedDict):
    """What is kept of a reply. It is stored in caches."""

    text: str
    ending: str
    """`stop`, `length` or `refusal`."""
    tokens: list[list[Any]]
    """Each token with its log-probability; empty where the service gives none."""


class Service:
    """Threads may share it. A copy in another process reads the key from its own environment."""

    def __init__(self, settings: ChatSettings, timeout: float | None, wants_confidence: bool) -> None:
        self._arguments = settings, timeout, wants_confidence
        self._settings, self._timeout = settings, timeout
        stated = settings.params or {}
        defaults = {"temperature": 0} | ({"logprobs": True} if wants_confidence else {})
        self._optional = {name: value for name, value in defaults.items() if name not in stated}
        self._stated = {name: value for name, value in stated.items() if value is not None}
        self._lock = threading.Lock()
        self._client: Any = None
        self._key = ""

    def __reduce__(self) -> tuple[Any, ...]:
        return Service, self._arguments

    def connect(self) -> None:
        try:
            import openai
        except ImportError as error:
            raise missing_extra("chat", "A chat expert") from error
        with self._lock:
            if self._client is not None:
                return
            self._key = _key_in(self._settings.key_env) if self._settings.key_env else ""
            # Left to itself, the client would retry, and send any service the user's OpenAI credentials.
            self._client = openai.OpenAI(
                base_url=self._settings.url,
                api_key=self._key or "none",
                max_retries=0,
                timeout=self._timeout,
                default_headers={"Authorization": f"Bearer {self._key or 'none'}"},
            )
            self._client.organization = self._client.project = None

    def complete(self, messages: list[dict[str, str]]) -> Completion:
        """Many services reject a temperature or log-probabilities. Those are then done without."""
        optional = self._optional
        while True:
            try:
                body = self._post(messages, optional | self._stated)
                break
            except ServiceError as error:
                named = [name for name in optional if name in str(error).lower()]
                if error.status not in _REJECTED or not named:
                    raise
                optional = {name: value for name, value in optional.items() if name != named[-1]}
        self._optional = {name: value for name, value in self._optional.items() if name in optional}
        return self._without_key(self._completion(body))

    def _post(self, messages: list[dict[str, str]], fields: Mapping[str, Any]) -> str:
        """The client's errors are not chained, as a service may repeat the key in them."""
        import openai

        try:
            response = self._client.chat.completions.with_raw_response.create(
                model=self._settings.model, messages=messages, stream=False, extra_body=fields
            )
        except openai.APIStatusError as error:
            status, words = error.status_code, self._quoted(error.response.text)
            raise ServiceError(f"HTTP {status} {words}", status, dict(error.response.headers)) from None
        except openai.APITimeoutError:
            raise TimeoutError(f"no reply within {self._timeout:g} s") from None
        except openai.APIConnectionError as error:
            cause = self._quoted(str(error.__cause__ or error))
            raise ConnectionError(f"cannot reach {self._settings.url}: {cause}") from None
        return str(response.text)

    def _completion(self, body: str) -> Completion:
        try:
            choice = json.loads(body)["choices"][0]
            text, reason = _text_of(choice["message"].get("content")), choice.get("finish_reason")
            refusal = _text_of(choice["message"].get("refusal"))
        except (ValueError, LookupError, TypeError, AttributeError):
            raise GarbledReply(f"the reply is no chat completion: {self._quoted(body)}") from None
        if refusal or reason == "content_filter":
            return Completion(text=refusal or text, ending="refusal", tokens=[])
        return Completion(
            text=text, ending="length" if reason == "length" else "stop", tokens=_tokens(choice)
        )

    def _without_key(self, completion: Completion) -> Completion:
        if len(self._key) < _SHORTEST_SECRET or self._key not in completion["text"]:
            return completion
        return completion | {"text": completion["text"].replace(self._key, _HIDDEN), "tokens": []}

    def _quoted(self, text: str) -> str:
        hidden = text.replace(self._key, _HIDDEN) if self._key else text
        return " ".join(hidden.split())[:_MOST_QUOTED]


def _key_in(variable: str) -> str:
    key = os.environ.get(variable, "").strip()
    if key and key.isascii() and key.isprintable():
        return key
    # A name in lower case may be a key that was written in the variable's place.
    named = f"the environment variable {variable}" if variable.isupper() else "the variable"
    fault = "holds characters that no key has" if key else "is not set"
    raise MesError(f"{named} that `key_env` names {fault}. Set it to the service's key.")


def _text_of(content: Any) -> str:
    """Some services give a list of parts."""
    if isinstance(content, str | None):
        return content or ""
    return "".join(part["text"] for part in content if part["type"] == "text")


def _tokens(choice: Any) -> list[list[Any]]:
    try:
        return [[str(own["token"]), float(own["logprob"])] for own in choice["logprobs"]["content"]]
    except (ValueError, LookupError, TypeError):
        return []
