"""URLs whose passwords were pasted in as they are."""

import re
from urllib.parse import quote

# The password ends at the first @ that a host follows.
_PASSWORD = re.compile(r"(?P<start>(?P<scheme>[\w+]+)://[^:/?#\[;]*:)(?P<password>.+?)(?=@[^@/?#]*(?:[/?#]|$))")
_PORT = re.compile(r"\d+[/?;,]")


def with_encoded_password(url: str) -> str:
    """A / or an @ in a password would end it early, and its rest would become a host or a path, and be logged."""
    found = _PASSWORD.match(url)
    # In host:5432/name?user=a@b there is no password. A bucket has no port.
    if not found or (found["scheme"] != "s3" and _PORT.match(found["password"].partition("@")[0])):
        return url
    return found["start"] + quote(found["password"], safe="%") + url[found.end() :]
