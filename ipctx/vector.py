"""x_ip: all that ipctx says about an address."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

from ipctx.taxonomy import CONFIDENCES, EGRESS, INDUSTRIES, SIZES


class _Shares(dict[str, float]):
    """A dict that refuses change. Unlike a mapping proxy, it pickles and dumps as JSON."""

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("a Vector is immutable")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[type["_Shares"], tuple[dict[str, float]]]:
        return _Shares, (dict(self),)


@dataclass(frozen=True, slots=True)
class Vector:
    """The coarse context of an address. It is immutable and hashable.

    Attributes:
        egress: corporate, residential, cellular, hosting, sase, relay, vpn or unknown.
        size: The likeliest staff-count range, or None when no organisation resolves.
        staff_floor: A count that the staff reaches at least 95% of the time. None only where the
            address is confidently not one organisation's.
        industry: LinkedIn industry id to probability, the likeliest first.
        confidence: At least this share of such answers has the right `egress`.
    """

    egress: str
    size: str | None = None
    staff_floor: int | None = 1
    industry: Mapping[str, float] = field(default_factory=dict)
    confidence: float = 0.0

    def __post_init__(self) -> None:
        valid = {
            "egress": self.egress in EGRESS,
            "size": self.size is None or self.size in SIZES,
            "staff_floor": self.staff_floor is None or self.staff_floor in SIZES.values(),
            "industry": all(key in INDUSTRIES and 0 < p <= 1 for key, p in self.industry.items()),
            "confidence": self.confidence in CONFIDENCES,
        }
        for name, is_valid in valid.items():
            if not is_valid:
                raise ValueError(f"{getattr(self, name)!r} is not a valid {name}")
        leading = sorted(self.industry.items(), key=lambda item: (-item[1], int(item[0])))
        object.__setattr__(self, "industry", _Shares(leading))
        object.__setattr__(self, "confidence", float(self.confidence))

    def to_dict(self) -> dict[str, Any]:
        """Return the five fields as a new, plain dict."""
        return {
            "egress": self.egress,
            "size": self.size,
            "staff_floor": self.staff_floor,
            "industry": dict(self.industry),
            "confidence": self.confidence,
        }

    def to_json(self) -> str:
        """Return the five fields as one line of JSON."""
        return json.dumps(self.to_dict(), separators=(",", ":"))


UNKNOWN = Vector("unknown")
