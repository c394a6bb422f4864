"""The certificates of a signed or encrypted OPC UA connection."""

from pathlib import Path
from typing import Any, NamedTuple

from asyncua import Client, ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from offbeat.errors import OffbeatError
from offbeat.monitor.config.sources import OpcuaSource


class Certificates(NamedTuple):
    """Our certificate and key, and the one certificate that the server may have, all as DER."""

    certificate: bytes
    key: bytes
    server_certificate: bytes
    uri: str

    @classmethod
    def read(cls, source: OpcuaSource) -> "Certificates":
        der = serialization.Encoding.DER
        own, server = (_load(key, source) for key in ("cert_file", "server_certificate"))
        key = _load("key_file", source).private_bytes(
            der, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
        try:
            names = own.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
            uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        except (x509.ExtensionNotFound, IndexError):
            raise OffbeatError(
                "`cert_file`: OPC UA needs a URI among the certificate's alternative names, "
                "such as URI:urn:offbeat."
            ) from None
        return cls(own.public_bytes(der), key, server.public_bytes(der), uri)

    async def secure(self, client: Client, source: OpcuaSource) -> None:
        client.application_uri = self.uri
        await client.set_security(
            getattr(security_policies, f"SecurityPolicy{source.security_policy}"),
            self.certificate,
            self.key,
            server_certificate=self.server_certificate,
            mode=ua.MessageSecurityMode[source.security_mode],
        )


def _load(key: str, source: OpcuaSource) -> Any:
    path: Path = getattr(source, key)
    try:
        content = path.read_bytes()
        is_pem = b"-----BEGIN" in content
        if key != "key_file":
            return (x509.load_pem_x509_certificate if is_pem else x509.load_der_x509_certificate)(
                content
            )
        load = serialization.load_pem_private_key if is_pem else serialization.load_der_private_key
        return load(content, None)
    except (OSError, ValueError, TypeError) as error:
        reason = getattr(error, "strerror", "it is not PEM or DER, or it has a password")
        raise OffbeatError(f"`{key}`: cannot use {path}: {reason}.") from None
