"""Who may use the routes that need the token."""

from hashlib import sha256
from hmac import compare_digest

from fastapi import HTTPException, Request
from pydantic import SecretStr

CHALLENGE = {"WWW-Authenticate": "Bearer", "Cache-Control": "no-store"}


def matches(offered: str, token: SecretStr | None) -> bool:
    """Compare in constant time. Digests have one length, so not even the token's length shows."""
    if token is None:
        return False
    wanted = token.get_secret_value()
    return compare_digest(sha256(offered.encode()).digest(), sha256(wanted.encode()).digest())


def bears_token(request: Request, token: SecretStr | None) -> bool:
    scheme, _, offered = request.headers.get("authorization", "").partition(" ")
    return scheme.lower() == "bearer" and matches(offered.strip(), token)


def require_token(request: Request, token: SecretStr | None) -> None:
    if token is None:
        raise HTTPException(401, "this route is closed until IPCTX_API_TOKEN is set", CHALLENGE)
    if not bears_token(request, token):
        raise HTTPException(401, "send IPCTX_API_TOKEN as `Authorization: Bearer TOKEN`", CHALLENGE)
