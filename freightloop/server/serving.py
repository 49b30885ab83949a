"""Running the server until it is stopped."""

import ipaddress
import os
import secrets
import socket
from collections.abc import Callable, Sequence
from contextlib import closing

import uvicorn

from freightloop.model.errors import FreightloopError, InputError, Problem
from freightloop.network_db.engines import is_in_memory
from freightloop.network_db.location import parse_location
from freightloop.server.access import LOOPBACK_NAMES, Access
from freightloop.server.app import create_app
from freightloop.server.workers import TOKEN_VARIABLE
from freightloop.server.workspace import Workspace

_SHORT_TOKEN = 16  # characters
_TOKEN_BYTES = 24
_SECONDS_FOR_LAST_REQUESTS = 5


def serve(
    *,
    host: str,
    port: int,
    location: str | None,
    allowed_hosts: Sequence[str],
    workers: int,
    with_example: bool,
    tell: Callable[[str], None],
    warn: Callable[[str], None],
) -> None:
    """Listen, tell the address, and answer until Ctrl-C or SIGTERM.

    Args:
        host: The address to listen on.
        port: 0 for any free one.
        location: The database's URL or path; None for the default one.
        allowed_hosts: Further names by which the server is reached.
        workers: The number of jobs that run at the same time.
        with_example: Plan and book the bundled case, if the database has no network.
        tell: Prints a line for the user.
        warn: Prints a warning.
    """
    if is_in_memory(parse_location(location)):
        raise InputError([Problem("the server's workers cannot share a database in memory; give a file", "--db")])
    given_token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if given_token and len(given_token) < _SHORT_TOKEN:
        warn(f"{TOKEN_VARIABLE} has fewer than {_SHORT_TOKEN} characters, and so can be guessed")
    with closing(_listen(host, port)) as listener, closing(Workspace(location, workers)) as workspace:
        address, port = listener.getsockname()[:2]
        is_local = ipaddress.ip_address(address).is_loopback
        names = [*LOOPBACK_NAMES, host, *map(_without_port, allowed_hosts)]
        if not is_local:
            warn("other machines can reach this server, and without TLS in front of it they can read the token")
            names.append(socket.gethostname())
        token = given_token or secrets.token_urlsafe(_TOKEN_BYTES)
        access = Access(token, names, any_address=not is_local)
        config = uvicorn.Config(
            create_app(workspace, access),
            access_log=False,  # it would show the token in the first address
            log_level="warning",
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=_SECONDS_FOR_LAST_REQUESTS,
        )
        workspace.start()
        if with_example:
            workspace.prepare_example()
        site = f"http://{_for_browser(address)}:{port}/"
        if given_token:
            tell(f"The planning desk is at {site} and asks for the token in {TOKEN_VARIABLE}.")
        else:
            tell(f"The planning desk is at {site}?token={access.token}")
        tell(f"Its database is {workspace.database.name}. Ctrl-C stops it.")
        uvicorn.Server(config).run(sockets=[listener])


def _listen(host: str, port: int) -> socket.socket:
    if not host.strip():  # which would mean every address
        raise InputError([Problem("give an address, such as 127.0.0.1", "--host")])
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise FreightloopError(f"cannot listen on {host}, port {port}: {cause}; see --port and --host") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or else each answer's body waits for 40 ms
    return listener


def _without_port(name: str) -> str:
    if name.count(":") == 1:
        return name.partition(":")[0]
    return name.strip("[]")  # an IPv6 address may have brackets


def _for_browser(address: str) -> str:
    if ipaddress.ip_address(address).is_unspecified:
        return "localhost"
    return f"[{address}]" if ":" in address else address
