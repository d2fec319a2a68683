"""Each kind of evidence about ranges, as (range, verdict) pairs. A later pair covers an earlier."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

from data_loaders.catalogue import SOURCES
from data_loaders.evidence import Delegation, Listed, Ptr, Span
from data_loaders.fields import parse_network, parse_span
from ipctx.classify.inputs import Inputs
from ipctx.classify.networks import is_current
from ipctx.classify.overrides import read_overrides
from ipctx.classify.ptr import marked_blocks
from ipctx.classify.survey import Survey
from ipctx.classify.tables import table
from ipctx.classify.verdicts import Verdict, plain_vector, reconcile
from ipctx.vector import UNKNOWN, Vector

Pairs = Iterator[tuple[Span, Verdict]]

# Ranges that cannot be told apart as organisations' all count as this one, in any crowd.
NOBODY = 0
_PTR_EGRESS = {"home": "residential", "mobile": "cellular", "business": "corporate"}
_LARGEST_END_USER_BLOCK = {4: 1 << 12, 6: 1 << 88}  # a /20 and a /40


@dataclass(frozen=True)
class Ground:
    """What every layer may look at."""

    inputs: Inputs
    survey: Survey
    verdicts: dict[int, Verdict]  # the classifier's, by AS

    def beneath(self, span: Span) -> Pairs:
        """Yield the classifier's verdict on each routed part of a range."""
        for part, origins in self.survey.routing.within(span):
            yield part, self.by_origins[origins]

    @cached_property
    def by_origins(self) -> dict[tuple[int, ...], Verdict]:
        return {
            origins: reconcile([self.verdicts[asn] for asn in origins])
            for origins in self.survey.routing.origins[1:]
        }

    @cached_property
    def _spans(self) -> dict[int, list[Span]]:
        spans = defaultdict(list)
        for span, origins in self.survey.routing:
            for asn in origins:
                spans[asn].append(span)
        return spans

    def spans_of(self, network: Span | int) -> list[Span]:
        return self._spans.get(network, []) if isinstance(network, int) else [network]


Layer = Callable[[Ground], Pairs]


def classifier(ground: Ground) -> Pairs:
    for span, origins in ground.survey.routing:
        yield span, ground.by_origins[origins]


def holders(ground: Ground) -> Pairs:
    """A block belongs to the organisation that holds it, though an ISP or a shield announces it."""
    held: defaultdict[tuple[str, str], list[Verdict]] = defaultdict(list)
    for network in ground.survey.networks.values():
        if network.holder:
            held[network.holder].append(ground.verdicts[network.asn])
    today = ground.inputs.newest_date()
    for block in ground.inputs.read("rir-delegations", Delegation):
        # Blocks are sold, so an old record gives way to the routing table.
        if not (block.span and block.holder and is_current(block, today)):
            continue
        own = held.get((block.registry, block.holder), [])
        size = block.span.last - block.span.first
        for span, announcer in ground.beneath(block.span):
            if announcer.vector.egress == "corporate":
                continue
            if own and all(v.vector.egress == "corporate" for v in own):
                if {v.organisation for v in own} == {own[0].organisation}:
                    yield span, own[0]._replace(basis="the block's holder")
            elif (
                not own
                and block.status == "assigned"
                and size < _LARGEST_END_USER_BLOCK[span.version]
                and announcer.vector.egress == "residential"
            ):
                vector = plain_vector("corporate", 0.5)
                yield span, Verdict(vector, announcer.organisation, "assigned to an end user")


def ptr_names(ground: Ground) -> Pairs:
    """Split a mixed AS. A campus has pools and servers too, so a sure corporate verdict stands."""
    for block, kind, count in marked_blocks(ground.inputs.read("reverse-dns", Ptr)):
        vector = plain_vector(_PTR_EGRESS.get(kind, kind), 0.5 if kind == "business" else 0.7)
        for span, under in ground.beneath(block):
            # Carriers call their phones' addresses "dynamic" and "pool" as well.
            kept = ("corporate", "cellular") if kind == "home" else ("corporate",)
            if not _stands(under.vector, vector, kept, 0.9):
                yield span, Verdict(vector, under.organisation, f"{count} PTR names say {kind}")


def _stands(under: Vector, over: Vector, kept: Collection[str], needed: float) -> bool:
    if under.egress == over.egress:
        return under.confidence >= over.confidence or under.egress == "corporate"
    return under.egress in kept and under.confidence >= needed


def listed(
    egress: str, confidence: float, *sources: str, unless: Collection[str] = (), sure: float = 0.9
) -> Layer:
    """The ranges of one class on some lists, except where the classifier is `sure` of `unless`."""

    def layer(ground: Ground) -> Pairs:
        for name in sources:
            verdict = Verdict(plain_vector(egress, confidence), NOBODY, f"listed by {name}")
            rows = ground.inputs.read(name, Listed)
            spans = {row.span for row in rows if (row.egress or SOURCES[name].egress) == egress}
            for span in sorted(spans):
                if not unless:
                    yield span, verdict
                    continue
                start = span.first
                for part, under in ground.beneath(span):
                    if _stands(under.vector, verdict.vector, unless, sure):
                        if start < part.first:
                            yield Span(span.version, start, part.first - 1), verdict
                        start = part.last + 1
                if start <= span.last:
                    yield span._replace(first=start), verdict

    return layer


def known_operators(egress: str) -> Layer:
    def layer(ground: Ground) -> Pairs:
        for row in (row for row in table("operators") if row["egress"] == egress):
            vector = plain_vector(egress, float(row["confidence"]))
            verdict = Verdict(vector, NOBODY, f"known operator: {row['basis']}")
            for network in row["networks"].split():
                for span in ground.spans_of(parse_network(network)):
                    yield from ((part, verdict) for part, _ in ground.beneath(span))

    return layer


def special_purpose(_: Ground) -> Pairs:
    for row in table("special-purpose"):
        yield parse_span(row["prefix"]), Verdict(UNKNOWN, NOBODY, row["basis"])


def overrides(ground: Ground) -> Pairs:
    """A prefix beats an AS, and a narrower prefix a wider one."""
    rows = list(read_overrides(ground.inputs))
    rows.sort(key=lambda row: (1, s.first - s.last) if (s := row[0].span) else (0, 0))
    for override, vector in rows:
        for span in ground.spans_of(override.span or override.asn or 0):
            # Thirty rows may be one firm's offices, so a row counts as the network that it is in.
            _, under = next(ground.beneath(span), (span, Verdict(UNKNOWN, NOBODY, "")))
            yield span, Verdict(vector, under.organisation, f"override at {override.where}")
