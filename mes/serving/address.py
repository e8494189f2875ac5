"""Where the service listens, and who may call it there."""

import ipaddress
import os
import socket

from mes.errors import MesError

TOKEN_VARIABLE = "MES_TOKEN"
_BACKLOG = 2048


def token_for(host: str, insecure: bool) -> str | None:
    """The token from the environment, without which only this machine may call."""
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if not (token.isascii() and token.isprintable()):
        raise MesError(f"{TOKEN_VARIABLE} has characters that a header cannot carry. Use printable ASCII.")
    if not (token or insecure or is_loopback(host)):
        raise MesError(
            f"on {host!r}, other machines could call the service, and there is no token. Set "
            f"{TOKEN_VARIABLE} to a long random text, or pass --insecure if something else guards it."
        )
    return token or None


def is_loopback(host: str) -> bool:
    """No name but localhost is taken for this machine, as a name may lead anywhere."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def listening(host: str, port: int) -> socket.socket:
    # Without the protocol, asyncio would not turn off the delay of small packets: 40 ms a request.
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP)
    try:
        if os.name == "posix":  # on Windows this would take a port that is in use
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(("127.0.0.1" if host == "localhost" else host, port))
        listener.listen(_BACKLOG)
    except OSError as error:
        listener.close()
        raise MesError(
            f"cannot listen on {host}, port {port}: {error.strerror}. Choose another --host or --port."
        ) from error
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
