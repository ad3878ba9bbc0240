"""Only the hosts that the operator names may be called. Nothing here opens a connection."""

import pytest

from gss_stream import InputError
from gss_stream.watching.webhooks.policy import WebhookPolicy, signatures


@pytest.fixture
def secret(tmp_path):
    (tmp_path / "secret").write_text("sixteen-characters\nwhsec_c2l4dGVlbi1jaGFyYWN0ZXJz\n")
    return tmp_path / "secret"


@pytest.mark.parametrize(
    ("url", "is_allowed"),
    [
        ("https://hooks.example/a?b", True),
        ("http://HOOKS.example:81/", True),
        ("https://one.example/", True),
        ("http://[::1]:9/", True),
        ("http://one.example/", False),
        ("https://one.example:444/", False),
        ("https://hooks.example.other.example/", False),
        ("https://hooks.example@other.example/", False),
        ("https://user:word@hooks.example/", False),
        ("https://other.example#@hooks.example/", False),
        ("https://hooks.example:0/", False),
        ("https://hooks.example:99999/", False),
        ("https://hooks.example/\r\nx: y", False),
        ("ftp://hooks.example/", False),
        ("hooks.example", False),
        ("", False),
    ],
)
def test_a_url_needs_an_allowed_host(secret, url, is_allowed):
    policy = WebhookPolicy.of(["hooks.example", "one.example:443", "[::1]:9"], secret)
    if is_allowed:
        assert policy.checked(url).scheme.startswith("http")
    for refusing in [WebhookPolicy()] + [policy] * (not is_allowed):
        with pytest.raises(InputError):
            refusing.checked(url)


def test_each_secret_signs_and_both_forms_give_the_same_key(secret):
    first, second = signatures(WebhookPolicy.of(["hooks.example"], secret).secrets(), "1-1-1", 5, b"[]").split()
    assert first == second != signatures([b"another secret...."], "1-1-1", 5, b"[]")


@pytest.mark.parametrize(
    ("hosts", "content", "reason"),
    [
        (["hooks.example"], None, "together"),
        ([], "sixteen-characters", "together"),
        (["https://hooks.example"], "sixteen-characters", "HOST or HOST:PORT"),
        (["*.example"], "sixteen-characters", "HOST or HOST:PORT"),
        (["hooks.example"], "short", "fewer than 16"),
        (["hooks.example"], "whsec_!", "not base64"),
    ],
)
def test_mistakes_are_named_at_the_start(secret, hosts, content, reason):
    secret.write_text(content or "")
    with pytest.raises(InputError, match=reason):
        WebhookPolicy.of(hosts, secret if content else None)
