"""The way to a service: the proxy and the certificates that the environment names, and their faults in words."""

import os
import re
import ssl
import urllib.request
from dataclasses import dataclass
from typing import Any, Self

import httpx

from extremal.errors import Refused
from extremal.text import safe

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_AUTHORITY_VARIABLES = ("SSL_CERT_FILE", "SSL_CERT_DIR")


@dataclass(frozen=True)
class Proxy:
    """A proxy's address may hold a password, so messages name only its variable."""

    variable: str
    url: str

    @classmethod
    def to(cls, address: httpx.URL) -> Self | None:
        """The proxy for this address. A company's proxy cannot reach this machine's loopback, so that has none."""
        settings = urllib.request.getproxies()
        scheme = next((name for name in (address.scheme, "all") if settings.get(name)), None)
        if scheme is None or address.host in _LOOPBACK or _is_exempt(address, settings.get("no", "")):
            return None
        url = settings[scheme]
        return cls(f"{scheme.upper()}_PROXY", url if "://" in url else f"http://{url}")

    @property
    def advice(self) -> str:
        return f"Correct {self.variable}, or add the service's host to NO_PROXY."

    @property
    def wants_password(self) -> str:
        example = f"{self.variable}=http://user:password@host:port"
        return f"The proxy wants a valid user name and password (HTTP 407). Give them as in {example}."


def http_client(address: httpx.URL, proxy: Proxy | None, **options: Any) -> httpx.Client:
    """Raises `Refused` for a setting that is needed for this address and cannot be used."""
    options |= {"verify": _authorities(address), "trust_env": False}
    if proxy is None:
        return httpx.Client(**options)
    try:
        return httpx.Client(proxy=proxy.url, **options)
    except ImportError:
        cause = "names a SOCKS proxy, which needs `pip install socksio`"
    except (ValueError, httpx.InvalidURL):
        cause = "is not a proxy's address, such as http://proxy.example.org:3128"
    raise Refused(f"{proxy.variable} {cause}. {proxy.advice}")


def lasting_fault(error: httpx.RequestError, url: str, proxy: Proxy | None) -> str | None:
    """What is wrong with TLS or the proxy's password, which trying again cannot mend; else None."""
    if proxy and isinstance(error, httpx.ProxyError) and str(error).startswith("407"):
        return proxy.wants_password
    cause: BaseException | None = error
    while cause is not None and not isinstance(cause, ssl.SSLError):
        cause = cause.__cause__ or cause.__context__
    if isinstance(cause, ssl.SSLCertVerificationError):
        return (
            f"The certificate of {url} is not trusted ({safe(cause.verify_message).rstrip('.')}). "
            "Check the host's name, or give the certificate of your own authority in SSL_CERT_FILE."
        )
    # A connection that merely breaks off may be a service that restarts.
    if type(cause) is ssl.SSLError and isinstance(error, httpx.ConnectError):
        reason = safe(cause.reason or cause).lower().replace("_", " ")
        return f"TLS with {url} failed ({reason}). If the service speaks plain HTTP, write http:// instead."
    return None


def _is_exempt(address: httpx.URL, no_proxy: str) -> bool:
    """An entry of NO_PROXY is `*`, or a host or domain with or without a port."""
    names = (address.host, address.netloc.decode(), f"[{address.host}]")
    for entry in re.split(r"[,\s]+", no_proxy.lower()):
        domain = entry.rpartition("://")[2].strip("*./")
        if entry == "*" or (domain and any(f".{name}".endswith(f".{domain}") for name in names)):
            return True
    return False


def _authorities(address: httpx.URL) -> ssl.SSLContext:
    """The certificates to trust. Plain HTTP needs none, so it is spared their settings and the time to load them."""
    if address.scheme == "http":
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        return httpx.create_ssl_context()
    except OSError as error:
        variable = next((name for name in _AUTHORITY_VARIABLES if os.environ.get(name)), "SSL_CERT_FILE")
        cause = (
            "holds no certificate"
            if isinstance(error, ssl.SSLError)
            else f"cannot be read ({error.strerror})"
        )
        path = safe(os.environ.get(variable, ""))
        raise Refused(f"{variable} names '{path}', which {cause}. Correct it or unset it.") from None
