"""Who is let in. Every request passes `AccessGuard` before any route sees it."""

import hashlib
import hmac
import ipaddress
import re
from collections.abc import Iterable
from dataclasses import dataclass

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from freightloop.server import limits
from freightloop.server.responses import API_PREFIX, error_response, template_response

LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")

_HOST = re.compile(r"(?:\[(?P<address>[0-9a-f:.]+)\]|(?P<name>[a-z0-9._-]+))(?::(?P<port>[0-9]{1,5}))?")
_UPLOAD_PATHS = ("/cases", f"{API_PREFIX}/cases")
_HEADERS = {
    # Plotly sets styles on its elements, so those may be inline. Scripts may not.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",  # with no-referrer, a browser would send its forms without their Origin
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


@dataclass(frozen=True, repr=False)
class Access:
    """The token, and the names under which the server may be reached."""

    token: str
    hosts: Iterable[str] = LOOPBACK_NAMES
    any_address: bool = False  # also under any IP address, which no other site can pass off as its own

    def is_token(self, text: str) -> bool:
        """Whether the text is the token. The comparison takes constant time."""
        return _are_equal(text, self.token)

    @property
    def cookie(self) -> str:
        """What a browser keeps in place of the token."""
        return hmac.new(_encoded(self.token), b"freightloop session", hashlib.sha256).hexdigest()

    def knows_host(self, header: str) -> bool:
        """Whether a Host header names this server. A site that points its own name here is not let in."""
        parts = _HOST.fullmatch(header.lower())
        if parts is None:
            return False
        name = parts["address"] or parts["name"]
        known = {host.lower() for host in self.hosts}
        return name in known or (self.any_address and _is_address(name))


class AccessGuard:
    """Checks Host, Origin, the token and the size of a request, and sets the protective headers on every answer."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        if scope["type"] != "http":
            await send({"type": "websocket.close"})
            return

        async def send_protected(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        most_bytes = limits.UPLOAD_BYTES if scope["path"] in _UPLOAD_PATHS else limits.REQUEST_BYTES
        answer = self._own_answer(Request(scope), most_bytes) or self._app
        await answer(scope, _limited(receive, most_bytes), send_protected)

    def _own_answer(self, request: Request, most_bytes: int) -> Response | None:
        """A refusal, or the answer to signing in. None lets the request pass."""
        headers = request.headers
        host = headers.get("host", "").lower()
        if not self._access.knows_host(host):
            return _refusal(request, 400, "This server is not reached by that name. Start it with --allow-host NAME.")
        if _is_from_elsewhere(request, host):
            return _refusal(request, 403, "This request comes from another site, and was refused.")
        if request.method == "GET" and request.scope["path"] == "/" and "token" in request.query_params:
            return self._sign_in(request, host)
        if not self._has_token(request, host):
            return _unauthorized(request, "This needs the server's token.")
        length = headers.get("content-length", "")
        if length.isdecimal() and int(length) > most_bytes:
            return error_response(request, 413, _too_large(most_bytes))
        return None

    def _sign_in(self, request: Request, host: str) -> Response:
        """Set the cookie, and redirect so that the token leaves the address bar."""
        if not self._access.is_token(request.query_params["token"].strip()):
            return _unauthorized(request, "That is not this server's token. A new one is made at each start.")
        response = RedirectResponse("/", status_code=303)
        is_tls = request.scope["scheme"] == "https" or request.headers.get("x-forwarded-proto") == "https"
        response.set_cookie(_cookie_name(host), self._access.cookie, httponly=True, samesite="lax", secure=is_tls)
        return response

    def _has_token(self, request: Request, host: str) -> bool:
        scheme, _, credentials = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            return self._access.is_token(credentials.strip())
        return _are_equal(request.cookies.get(_cookie_name(host), ""), self._access.cookie)


def _is_from_elsewhere(request: Request, host: str) -> bool:
    """Whether another site sent the request. Another port of this machine counts, though it has our cookie."""
    origin = request.headers.get("origin")
    if origin is not None:
        return origin.lower() not in (f"http://{host}", f"https://{host}")
    follows_link = request.method == "GET" and request.headers.get("sec-fetch-mode") == "navigate"
    return request.headers.get("sec-fetch-site") in ("cross-site", "same-site") and not follows_link


def _cookie_name(host: str) -> str:
    """A name with the port in it. Cookies ignore ports, and two servers on one machine must not share theirs."""
    parts = _HOST.fullmatch(host)
    return f"freightloop-{parts['port']}" if parts and parts["port"] else "freightloop"


def _refusal(request: Request, status: int, message: str) -> Response:
    """JSON for the API, or else a page that stands alone, since the style sheets need the token too."""
    if request.scope["path"].startswith(API_PREFIX):
        return error_response(request, status, message)
    return template_response("refused.html", status, message=message, asks_for_token=status == 401)


def _unauthorized(request: Request, message: str) -> Response:
    response = _refusal(request, 401, message)
    response.headers["WWW-Authenticate"] = "Bearer"
    return response


def _limited(receive: Receive, most_bytes: int) -> Receive:
    """A receiver that refuses a body once it passes the limit, for one that does not state its length."""
    received = 0

    async def receive_within_limit() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > most_bytes:
            raise HTTPException(413, _too_large(most_bytes))
        return message

    return receive_within_limit


def _too_large(most_bytes: int) -> str:
    return f"This request is larger than the limit of {most_bytes / 1e6:g} MB."


def _are_equal(given: str, secret: str) -> bool:
    """Compare in constant time, and by digests, so that not even the secret's length shows in the time taken."""
    return hmac.compare_digest(_digest(given), _digest(secret))


def _digest(text: str) -> bytes:
    return hashlib.sha256(_encoded(text)).digest()


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
