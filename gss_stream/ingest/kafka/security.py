"""Kafka's TLS and SASL settings, under kafka-python's names. No message here repeats a secret."""

import os
import re
import ssl
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

from gss_stream.errors import InputError
from gss_stream.tokens import read_tokens

KafkaConfig: TypeAlias = Mapping[str, Any] | str | os.PathLike[str] | None

_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "GSSAPI", "OAUTHBEARER", "AWS_MSK_IAM")
_FILES = ("ssl_cafile", "ssl_certfile", "ssl_keyfile", "ssl_crlfile", "sasl_oauth_token_file")
_PACKAGES = {"GSSAPI": "gssapi", "AWS_MSK_IAM": "botocore"}  # which kafka-python needs, and we do not install
# What other Kafka clients call the same settings.
_ALIASES = {
    "sasl_mechanisms": "sasl_mechanism",
    "sasl_username": "sasl_plain_username",
    "sasl_password": "sasl_plain_password",
    "ssl_ca_location": "ssl_cafile",
    "ssl_certificate_location": "ssl_certfile",
    "ssl_key_location": "ssl_keyfile",
    "ssl_key_password": "ssl_password",
}


def security_settings(config: KafkaConfig) -> dict[str, Any]:
    if config is None:
        return {}
    given = config if isinstance(config, Mapping) else read_settings(Path(config))
    settings = {_known_name(name): value for name, value in given.items()}
    _check_protocol(settings)
    folder = Path() if isinstance(config, Mapping) else Path(config).parent
    for name in settings.keys() & _FILES:
        settings[name] = str(folder / settings[name])
        if not Path(settings[name]).is_file():
            raise InputError(f"Kafka setting {name}: there is no file {settings[name]}")
    if isinstance(checks := settings.get("ssl_check_hostname"), str):
        if checks.lower() not in ("true", "false"):
            raise InputError("Kafka setting ssl_check_hostname must be true or false")
        settings["ssl_check_hostname"] = checks.lower() == "true"
    _check_certificates(settings)
    if token_file := settings.pop("sasl_oauth_token_file", None):
        settings["sasl_oauth_token_provider"] = _token_provider(Path(token_file))
    return settings


def read_settings(path: Path) -> dict[str, str]:
    try:
        lines = path.read_text("utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', 'it is not UTF-8')}") from None
    settings = {}
    for number, line in enumerate(lines, 1):
        name, equals, value = (part.strip() for part in line.partition("="))
        if line.strip() and not name.startswith(("#", "!")):
            if not equals:
                raise InputError(f"{path}, line {number}: a setting is name=value")
            settings[name] = value
    return settings


def _known_name(given: str) -> str:
    from kafka import KafkaConsumer

    name = given.lower().replace(".", "_")
    name = _ALIASES.get(name, name)
    known = [name for name in KafkaConsumer.DEFAULT_CONFIG if name.startswith(("security_", "ssl_", "sasl_"))]
    known.append("sasl_oauth_token_file")
    if name not in known:
        shown = re.split(r"[:\s]", given)[0][:40]  # a value may follow
        raise InputError(f"{shown!r} is not a Kafka security setting; these are: {', '.join(known)}")
    return name


def _check_protocol(settings: dict[str, Any]) -> None:
    """Without the right protocol, the other settings would be ignored and the connection left open to all."""
    protocol = settings["security_protocol"] = str(settings.get("security_protocol", "PLAINTEXT")).upper()
    if protocol not in _PROTOCOLS:
        raise InputError(f"Kafka setting security_protocol must be one of {', '.join(_PROTOCOLS)}")
    for name in settings:
        if (layer := name.partition("_")[0].upper()) != "SECURITY" and layer not in protocol:
            raise InputError(f"Kafka setting {name} needs a security_protocol with {layer}")
    if "SASL" in protocol:
        _check_mechanism(settings)


def _check_mechanism(settings: dict[str, Any]) -> None:
    mechanism = settings["sasl_mechanism"] = str(settings.get("sasl_mechanism")).upper()
    if mechanism not in _MECHANISMS:
        raise InputError(f"Kafka setting sasl_mechanism must be one of {', '.join(_MECHANISMS)}")
    if mechanism in _MECHANISMS[:3] and not {"sasl_plain_username", "sasl_plain_password"} <= settings.keys():
        raise InputError(f"SASL {mechanism} needs sasl_plain_username and sasl_plain_password")
    if (package := _PACKAGES.get(mechanism)) and not find_spec(package):
        raise InputError(f"SASL {mechanism} is not supported: it needs the package {package}, which is not installed")
    if mechanism == "AWS_MSK_IAM" and settings["security_protocol"] != "SASL_SSL":
        raise InputError("SASL AWS_MSK_IAM needs the security_protocol SASL_SSL")
    has_provider = hasattr(settings.get("sasl_oauth_token_provider"), "token")
    if mechanism == "OAUTHBEARER" and not (has_provider or "sasl_oauth_token_file" in settings):
        raise InputError("SASL OAUTHBEARER needs sasl_oauth_token_file, a file that holds the current token")


def _token_provider(path: Path) -> Any:
    from kafka.net.sasl.oauth import AbstractTokenProvider

    class FromFile(AbstractTokenProvider):
        def token(self) -> str:
            """Reads the token at each connection, so that another program can renew it."""
            return read_tokens("", path)[0]

    provider = FromFile()
    provider.token()  # An empty file is refused now, and by its name.
    return provider


def _check_certificates(settings: dict[str, Any]) -> None:
    try:
        if "ssl_cafile" in settings or "ssl_certfile" in settings:
            context = ssl.create_default_context(cafile=settings.get("ssl_cafile"))
        if "ssl_certfile" in settings:
            password = settings.get("ssl_password") or ""  # else OpenSSL would ask on the terminal
            context.load_cert_chain(settings["ssl_certfile"], settings.get("ssl_keyfile"), password)
    except ssl.SSLError as error:
        raise InputError(f"a Kafka certificate or key is not PEM, or its password is wrong: {error}") from None
