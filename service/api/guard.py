"""Who may use the API: the holder of the token or, without one, this machine and the server's own page."""

import hashlib
import hmac
import ipaddress
from collections.abc import Awaitable, Callable
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

_Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def guard(token: str | None) -> Callable[..., Awaitable[None]]:
    """A dependency that refuses a request before any of its body is read."""
    if not token:
        return _require_own_site
    # Digests have one length, so the comparison does not even give away the token's.
    expected = hashlib.sha256(token.encode()).digest()

    async def require_token(credentials: _Credentials) -> None:
        given = credentials.credentials if credentials else ""
        if not hmac.compare_digest(hashlib.sha256(given.encode("latin-1")).digest(), expected):
            raise HTTPException(401, "this server needs its bearer token", {"WWW-Authenticate": "Bearer"})

    return require_token


async def _require_own_site(request: Request) -> None:
    host = request.headers.get("host", "")
    try:
        name = urlsplit(f"//{host}").hostname or ""
    except ValueError:
        name = ""
    # A site that points its own name at 127.0.0.1 is same-origin to the browser, and only Host shows it.
    if not is_loopback(name):
        raise HTTPException(403, "without a token, the Host must be localhost or a loopback address")
    if request.headers.get("origin", f"http://{host}") != f"http://{host}":
        raise HTTPException(403, "without a token, requests from another Origin are refused")
