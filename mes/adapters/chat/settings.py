"""What `chat` holds, and the prompt as a template."""

import json
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlsplit

from mes.errors import OptionError
from mes.utils.rule import Rule, option

_PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^{}]+)\}")
_VARIABLE = re.compile(r"[A-Za-z_]\w*")
_RESERVED = ("messages", "model", "n", "stream")


class ChatSettings(Rule):
    """The keys under `chat`."""

    url: str = option(doc="The base address of the service, which usually ends in /v1.")
    model: str = option(doc="The model's name at that service.")
    prompt: str = option(doc="The message. {COLUMN} stands for the row's cell, and {{ and }} for braces.")
    system: str | None = option(default=None, doc="A system message, written as the prompt is.")
    key_env: str | None = option(
        default=None, doc="The environment variable that holds the key. Without it, no key is sent."
    )
    params: dict[str, Any] | None = option(
        default=None,
        doc="More fields of the request, such as max_tokens. They replace the defaults, `temperature: 0` "
        "and `logprobs: true`; null leaves a field out.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_url(self.url)
        # These messages repeat no value, since it may be a key that was put in the wrong place.
        if self.key_env is not None and not _VARIABLE.fullmatch(self.key_env):
            raise OptionError("must name an environment variable, and not be the key itself.", "key_env")
        for key in self.params or {}:
            if key in _RESERVED:
                raise OptionError("is set by mes. Remove it.", "params", key)
        try:
            json.dumps(self.params, allow_nan=False)
        except (TypeError, ValueError) as error:
            raise OptionError(f"must be what JSON can hold ({error}).", "params") from error
        if not self.columns():
            raise OptionError("names no column, so every row would get one answer. Add {COLUMN}.", "prompt")

    def _templates(self) -> dict[str, str]:
        return ({} if self.system is None else {"system": self.system}) | {"user": self.prompt}

    def columns(self) -> list[str]:
        """The columns that the messages name."""
        names = (name for text in self._templates().values() for name in _PLACEHOLDER.findall(text))
        return list(dict.fromkeys(filter(None, names)))

    def messages(self, cells: Mapping[str, str]) -> list[dict[str, str]]:
        """The messages for one row. They are filled in one pass, so braces in a cell stay as they are."""

        def filling(found: re.Match[str]) -> str:
            return cells[found[1]] if found[1] else found[0][0]

        templates = self._templates().items()
        return [{"role": role, "content": _PLACEHOLDER.sub(filling, text)} for role, text in templates]


def _check_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        is_address = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_address = False
    if not is_address:
        raise OptionError("must be an address such as http://127.0.0.1:8000/v1.", "url")
    if "@" in parts.netloc or parts.query:
        raise OptionError(
            "holds a password or a query, which would be saved with the model. Give the bare address, and "
            "name a variable with the key in `key_env`.",
            "url",
        )
    if parts.path.rstrip("/").endswith("/chat/completions"):
        raise OptionError("must be the base address. Remove /chat/completions.", "url")
