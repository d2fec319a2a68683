"""Commands that need an extra say how to get it."""

from importlib.util import find_spec

from ipctx.errors import IpctxError


def require_extra(extra: str, module: str, purpose: str) -> None:
    if find_spec(module) is None:
        raise IpctxError(
            f"{purpose} needs the `{extra}` extra: in ipctx's folder, run pip install '.[{extra}]'"
        )
