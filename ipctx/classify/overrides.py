"""The operator's own verdicts, as vectors."""

from collections.abc import Iterator

from data_loaders.evidence import Override
from ipctx.classify.inputs import Inputs
from ipctx.classify.names import name_key
from ipctx.classify.tables import table
from ipctx.classify.verdicts import INDUSTRY_STEPS, plain_vector
from ipctx.errors import IpctxError
from ipctx.taxonomy import INDUSTRIES, SIZES
from ipctx.vector import UNKNOWN, Vector


def read_overrides(inputs: Inputs) -> Iterator[tuple[Override, Vector]]:
    for override in inputs.read("overrides", Override):
        yield override, _vector(override)


def _vector(override: Override) -> Vector:
    if override.egress == "unknown":
        return UNKNOWN
    if override.egress != "corporate":
        return plain_vector(override.egress, 0.9)
    floor = SIZES[override.size] if override.size else 1
    industry = {_industry(override): INDUSTRY_STEPS[-1]} if override.industry else {}
    return Vector("corporate", override.size, floor, industry, 0.9)


def _industry(override: Override) -> str:
    typed = override.industry or ""
    known = {name_key(row["sector"]): row["industry"] for row in table("sectors")}
    for group, name in INDUSTRIES.items():
        known[group] = known[name_key(name)] = group
    if found := known.get(name_key(typed.removesuffix(".0"))):
        return found
    choices = "; ".join(f"{group} {name}" for group, name in INDUSTRIES.items())
    raise IpctxError(
        f"{override.where}: {typed!r} is not a top-level industry. Give an id or a name: {choices}"
    )
