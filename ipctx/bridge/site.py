"""What the vendor's origin serves: the T1 document for a vector, and the files that it loads."""

import json
from base64 import b64encode
from dataclasses import dataclass
from hashlib import sha256, sha384
from importlib.resources import files
from typing import Any

from ipctx import taxonomy
from ipctx.bridge.model_file import PersonModel, encode_model, read_model
from ipctx.bridge.settings import BridgeSettings
from ipctx.cohorts.openrtb import NO_MODEL
from ipctx.vector import Vector

# Neither policy may ever gain a reporting directive: reports carry the blocked URL out.
T1_POLICY = (
    "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; "
    "connect-src 'self'; worker-src 'self'"
)
T2_POLICY = "default-src 'none'; script-src 'wasm-unsafe-eval'"

MANIFEST_PATH = "/bridge/manifest.json"

# T1's entry point, then the modules that it imports.
T1_MODULES = ("t1.js", "mechanism.js", "memo.js", "taxonomy.js")
# Loaded only for an inference.
INFERENCE_FILES = ("inference.js", "signals.js", "features.js", "t2.js", "runtime.wasm")

_TYPES = {
    "js": "text/javascript; charset=utf-8",
    "json": "application/json",
    "wasm": "application/wasm",
    "bin": "application/octet-stream",
}
_FOREVER = "public, max-age=31536000, immutable"


@dataclass(frozen=True)
class Asset:
    """A file's bytes and its response headers, less Content-Length."""

    body: bytes
    headers: dict[str, str]


@dataclass(frozen=True)
class Site:
    """All that is served for one set of settings. Get one from `load_site`.

    Attributes:
        headers: The headers of every `document`, less Content-Length.
        assets: Each static file by its path, such as `/bridge/manifest.json`. The document names
            them relative to `/bridge`, so the whole may be mounted under a prefix.
    """

    headers: dict[str, str]
    assets: dict[str, Asset]
    _head: bytes

    def document(self, vector: Vector) -> bytes:
        """Return the T1 document for a caller with this vector."""
        return self._head + data_block("x-ip", vector.to_dict()).encode()


def load_site(settings: BridgeSettings, model: PersonModel | None = None) -> Site:
    """Render the site. `model` takes the place of the file that the settings name.

    Raises IpctxError if that file is missing or unusable.
    """
    if model is None and settings.person_model:
        model = read_model(settings.person_model)
    code = {name: static_file(name) for name in (*T1_MODULES, *INFERENCE_FILES)}
    # One folder, named for all its contents, lets the modules import each other unchanged.
    folder = f"bridge/{_fingerprint(b''.join(code.values()))}"
    paths = {name: f"{folder}/{name}" for name in code}
    code["t0.js"] = static_file("t0.js")
    paths["t0.js"] = f"bridge/t0.{_fingerprint(code['t0.js'])}.js"
    if model:
        code["model"] = encode_model(model)
        paths["model"] = f"bridge/models/{sha256(code['model']).hexdigest()}.bin"
    listed = {name: {"path": paths[name], "integrity": integrity(code[name])} for name in code}

    assets = {f"/{paths[name]}": _asset(paths[name], body, _FOREVER) for name, body in code.items()}
    assets["/bridge/t0.js"] = _asset("t0.js", code["t0.js"], "no-cache")
    assets[f"/{paths['t2.js']}"].headers["content-security-policy"] = T2_POLICY
    for path in (f"/{paths['t0.js']}", "/bridge/t0.js"):
        # A browser checks the integrity of another origin's script only under CORS.
        assets[path].headers["access-control-allow-origin"] = "*"
    manifest = {"format": 1, "taxonomy": taxonomy.VERSION, "files": listed}
    assets[MANIFEST_PATH] = _asset(
        MANIFEST_PATH, json.dumps(manifest, indent=2).encode(), "no-cache"
    )

    ancestors = " ".join(settings.publishers) or "'none'"
    headers = {
        "content-type": "text/html; charset=utf-8",
        "cache-control": "private, no-store",
        "content-security-policy": f"{T1_POLICY}; frame-ancestors {ancestors}",
        "referrer-policy": "no-referrer",
        "x-content-type-options": "nosniff",
    }
    return Site(headers, assets, _head(settings, model, listed).encode())


def static_file(name: str) -> bytes:
    """Return one of the browser's files, exactly as it is served."""
    return files("ipctx.bridge").joinpath("static", name).read_bytes()


def integrity(body: bytes) -> str:
    """Return a file's Subresource Integrity hash."""
    return f"sha384-{b64encode(sha384(body).digest()).decode()}"


def _head(
    settings: BridgeSettings, model: PersonModel | None, listed: dict[str, dict[str, str]]
) -> str:
    config = {
        "publishers": settings.publishers,
        "epsilon": settings.epsilon,
        "segtax": settings.segtax,
        "segclass": model.segclass if model else NO_MODEL,
        "model": model
        and {
            **listed["model"],
            "heads": [head.axis for head in model.heads],
            "deadline": settings.inference_deadline_ms,
        },
    }
    entry, *imports = (listed[name] for name in T1_MODULES)
    return "".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8"><title>ipctx bridge</title>\n',
            '<script type="module" src="{path}" integrity="{integrity}"></script>\n'.format(
                **entry
            ),
            *(
                '<link rel="modulepreload" href="{path}" integrity="{integrity}">\n'.format(**file)
                for file in imports
            ),
            data_block("config", config),
        ]
    )


def data_block(name: str, value: Any) -> str:
    """Return an inline JSON block, which no policy forbids and no value can break out of."""
    text = json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")
    return f'<script type="application/json" id="{name}">{text}</script>\n'


def _fingerprint(body: bytes) -> str:
    return sha256(body).hexdigest()[:16]


def _asset(path: str, body: bytes, cache_control: str) -> Asset:
    headers = {
        "content-type": _TYPES[path.rpartition(".")[2]],
        "cache-control": cache_control,
        "x-content-type-options": "nosniff",
    }
    return Asset(body, headers)
