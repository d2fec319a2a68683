"""The shapes that the OpenAPI document gives for bodies that FastAPI never parses or renders."""

from typing import Annotated, Any

from pydantic import BaseModel, Field

from ipctx.taxonomy import CONFIDENCES, EGRESS, INDUSTRIES, SIZES


def _one_of(values: list[Any], meaning: str) -> Any:
    return Field(description=meaning, json_schema_extra={"enum": values})


class Vector(BaseModel, extra="forbid"):
    """x_ip: all that ipctx says about an address."""

    egress: str = _one_of([*EGRESS], "The kind of network.")
    size: str | None = _one_of([*SIZES, None], "Staff count; null when no organisation resolves.")
    staff_floor: int | None = _one_of(
        [*SIZES.values(), None],
        "The staff count reaches this at least 95% of the time. "
        "Null where the address is confidently not one organisation's.",
    )
    industry: dict[str, Annotated[float, Field(gt=0, le=1)]] = Field(
        description="LinkedIn industry id to probability.",
        json_schema_extra={"propertyNames": {"enum": [*INDUSTRIES]}},
    )
    confidence: float = _one_of(
        [*CONFIDENCES], "At least this share of such answers has the right egress."
    )


class Vectors(BaseModel):
    """A vector for each address, in order; null for a non-address."""

    vectors: list[Vector | None]


class Refusal(BaseModel):
    """Why a request was refused. It never repeats any of the request."""

    detail: str


class Probe(BaseModel):
    """A probe's reply."""

    status: str


def addresses_body(max_batch: int) -> dict[str, Any]:
    addresses = {
        "type": "array",
        "maxItems": max_batch,
        "items": {"description": "An IPv4 or IPv6 address as text. Any other value yields null."},
    }
    schema = {"type": "object", "required": ["addresses"], "properties": {"addresses": addresses}}
    example = {"addresses": ["171.64.1.1", "2001:db8::7", "not an address"]}
    content = {"application/json": {"schema": schema, "example": example}}
    return {"requestBody": {"required": True, "content": content}}
