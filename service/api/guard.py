"""Who is calling: the holder of a token or, where none is needed, this machine and the server's own page."""

import hmac
import ipaddress
from urllib.parse import urlsplit

from fastapi import HTTPException, Request

from sepsat.service.accounts import OPERATOR, User
from sepsat.service.store.users import Users, digest_of


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Guard:
    """The store is asked on every request, so adding or revoking a user holds at once on every server."""

    def __init__(self, users: Users, token: str | None) -> None:
        self._users = users
        # Digests have one length, so a comparison does not even give away the token's.
        self._operators = digest_of(token.encode()) if token else None
        self.needs_token = bool(token) or users.exist()

    def identify(self, request: Request, token: str) -> User:
        digest = digest_of(token.encode("latin-1"))
        if self._operators and hmac.compare_digest(digest, self._operators):
            return OPERATOR
        if not self.needs_token:
            if not self._users.exist():
                require_own_site(request)
                return OPERATOR
            self.needs_token = True
        if token and (user := self._users.holder_of(digest)):
            return user
        raise HTTPException(401, "this server needs its bearer token", {"WWW-Authenticate": "Bearer"})


def require_own_site(request: Request) -> None:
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
