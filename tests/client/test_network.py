"""Proxies and certificates. Every server here is the test's own, on loopback."""

import os
import shutil
import ssl
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pytest

import extremal
from extremal.network import Proxy
from tests.support.waiting import require

FAR = "extremal.invalid:8000"  # only ever given to a proxy, or to a client that sends nothing


class NoJobs(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(b'{"items": [], "next": null}')


class WantsPassword(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_error(407)

    do_CONNECT = do_GET


@contextmanager
def serving(handler, tls=None):
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.fixture(autouse=True)
def no_settings(monkeypatch):
    for name in list(os.environ):
        if name.upper().endswith("_PROXY") or name.startswith("SSL_CERT_"):
            monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("HTTPS_PROXY", "ftp://ann:secret@127.0.0.1", "HTTPS_PROXY is not a proxy's address"),
        ("HTTPS_PROXY", "http://127.0.0.1:port", "HTTPS_PROXY is not a proxy's address"),
        ("ALL_PROXY", "socks5://127.0.0.1:1080", "ALL_PROXY names a SOCKS proxy"),
        ("SSL_CERT_FILE", "gone.pem", "SSL_CERT_FILE names 'gone.pem', which cannot be read"),
        ("SSL_CERT_FILE", __file__, "holds no certificate"),
    ],
)
def test_a_bad_setting_is_named_and_spares_those_who_do_not_need_it(monkeypatch, name, value, cause):
    monkeypatch.setenv(name, value)
    with pytest.raises(extremal.Refused, match=cause) as raised:
        extremal.Client(f"https://{FAR}")
    assert "secret" not in str(raised.value)
    with serving(NoJobs) as address:
        assert extremal.Client(address).jobs() == []


@pytest.mark.parametrize(
    ("host", "exempt"),
    [
        ("[fd00::1]:8000", True),
        ("a.lab.invalid", True),
        ("box.invalid:81", True),
        ("box.invalid:82", False),
        ("slab.invalid", False),
    ],
)
def test_no_proxy_lists_hosts_domains_and_ports(monkeypatch, host, exempt):
    monkeypatch.setenv("HTTP_PROXY", "127.0.0.1:3128")
    monkeypatch.setenv("NO_PROXY", "fd00::/8, fd00::1,.lab.invalid,box.invalid:81")
    assert (Proxy.to(httpx.URL(f"http://{host}")) is None) == exempt


def test_a_proxy_is_used_and_is_named_when_it_is_gone(monkeypatch):
    with serving(NoJobs) as proxy:
        monkeypatch.setenv("HTTP_PROXY", proxy)
        assert extremal.Client(FAR).jobs() == []
    with pytest.raises(extremal.Unavailable, match=r"through the proxy.*\n.*Correct HTTP_PROXY"):
        extremal.Client(FAR).jobs()


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_wants_a_password_says_so_at_once(monkeypatch, scheme):
    with serving(WantsPassword) as proxy:
        monkeypatch.setenv("ALL_PROXY", proxy)
        with pytest.raises(extremal.Unavailable, match=r"password \(HTTP 407\).*ALL_PROXY="):
            extremal.Client(f"{scheme}://{FAR}", patience=1e9).jobs()


def test_tls_to_a_plain_service_is_named():
    with serving(NoJobs) as address, pytest.raises(extremal.Unavailable, match="write http:// instead"):
        extremal.Client(f"https://{address}").jobs()


def test_a_certificate_is_trusted_once_its_authority_is_given(monkeypatch, tmp_path):
    command = [require(shutil.which("openssl"), "OpenSSL"), "req", "-x509", "-nodes", "-newkey", "ed25519"]
    command += ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    command += ["-keyout", "key.pem", "-out", "certificate.pem"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "certificate.pem", tmp_path / "key.pem")
    with serving(NoJobs, tls) as address:
        with pytest.raises(extremal.Unavailable, match=r"not trusted \(self.signed.*SSL_CERT_FILE"):
            extremal.Client(f"https://{address}").jobs()
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "certificate.pem"))
        assert extremal.Client(f"https://{address}").jobs() == []
