"""Where a database is, and how to name it without giving its password away."""

import os
import re
from pathlib import Path
from urllib.parse import quote

import sqlalchemy as sa

from freightloop.model.errors import InputError

DEFAULT_FILE = "freightloop.db"

_FORMS = "give the path of an SQLite file, sqlite:///PATH or postgresql://USER:PASSWORD@HOST/NAME"
_MISSPELT_URL = re.compile(r"^postgres(ql)?(\+\w+)?:|:[^/\\]*@|password\s*=", re.IGNORECASE)
_PASSWORD = re.compile(r"^([^:]+://[^:/@]*:)((?:(?![?&]\w+=).)*)(?=@)")


def default_location() -> str:
    """The database that is used where none is named."""
    return os.environ.get("FREIGHTLOOP_DB") or DEFAULT_FILE


def parse_location(location: str | os.PathLike[str] | None) -> sa.URL:
    """The URL of a database.

    Args:
        location: A URL or the path of an SQLite file; None for `default_location()`.

    Raises:
        InputError: It is no address of SQLite or PostgreSQL. No message repeats the text, which may hold a password.
    """
    text = str(location or default_location())
    if "://" not in text and not _MISSPELT_URL.search(text):
        return sa.URL.create("sqlite", database=str(Path(text).expanduser()))
    try:
        url = sa.make_url(_PASSWORD.sub(_with_quoted_password, text))
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(f"the database's address cannot be read: {_FORMS}") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.host or url.username:
        raise InputError(f"this sort of database address is not supported: {_FORMS}")
    return url.set(drivername="sqlite")


def _with_quoted_password(match: re.Match[str]) -> str:
    """Left as it is, the part of a password after an @ would be read, and shown, as the host."""
    before, password = match.groups()
    return before + quote(password, safe="%")


def public_name(url: sa.URL) -> str:
    """The name for messages: the file, or the address without its password and options."""
    if url.get_backend_name() == "sqlite":
        return url.database or ":memory:"
    public = sa.URL.create("postgresql", username=url.username, host=url.host, port=url.port, database=url.database)
    return public.render_as_string()


def file_of(url: sa.URL) -> Path:
    """The file of an SQLite address, which may be a URI such as `file:plans.db?mode=ro&uri=true`."""
    name = url.database or ""
    return Path(name.removeprefix("file:") if "uri" in url.query else name)


def without_passwords(text: str, url: sa.URL) -> str:
    """A driver's message with the URL's passwords blanked."""
    passwords = [url.password]
    for option, values in url.normalized_query.items():
        if "password" in option.lower():
            passwords += values
    for password in filter(None, passwords):
        text = text.replace(password, "***")
    return text
