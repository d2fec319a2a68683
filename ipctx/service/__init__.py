"""The HTTP service. `create_app` is all that is public."""

from ipctx.service.app import create_app

__all__ = ["create_app"]
