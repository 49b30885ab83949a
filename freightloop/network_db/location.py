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
    """The URL of the database. No error repeats the text, which may hold a password."""
    text = str(location or default_location())
    if "://" not in text and not _MISSPELT_URL.search(text):
        return sa.URL.create("sqlite", database=str(Path(text).expanduser()))
    try:
        # Left as it is, the part of a password after an @ would be read, and shown, as the host.
        url = sa.make_url(_PASSWORD.sub(lambda match: match[1] + quote(match[2], safe="%"), text))
    except (sa.exc.ArgumentError, ValueError):
        raise InputError(f"the database's address cannot be read: {_FORMS}") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.host or url.username:
        raise InputError(f"this sort of database address is not supported: {_FORMS}")
    return url.set(drivername="sqlite")


def public_name(url: sa.URL) -> str:
    """The name for messages: the file, or the address without its password and options."""
    if url.get_backend_name() == "sqlite":
        return url.database or ":memory:"
    return sa.URL.create("postgresql", url.username, None, url.host, url.port, url.database).render_as_string()


def file_of(url: sa.URL) -> Path:
    """The file of an SQLite address, which may be a URI such as `file:plans.db?mode=ro&uri=true`."""
    name = url.database or ""
    return Path(name.removeprefix("file:") if "uri" in url.query else name)


def without_passwords(text: str, url: sa.URL) -> str:
    """A driver's message with the URL's passwords blanked."""
    in_query = [value for key, values in url.normalized_query.items() if "password" in key.lower() for value in values]
    for password in filter(None, (url.password, *in_query)):
        text = text.replace(password, "***")
    return text
