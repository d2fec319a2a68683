"""From a sources folder to an index."""

import logging
import lzma
from pathlib import Path

from ipctx.atomic import replacing
from ipctx.classify.beliefs import believe
from ipctx.classify.coarsen import coarsen, crowds
from ipctx.classify.inputs import Inputs, open_inputs
from ipctx.classify.labels import Label, own_labels
from ipctx.classify.layers import NOBODY, Ground
from ipctx.classify.model import Model, load_model
from ipctx.classify.overrides import read_overrides
from ipctx.classify.precedence import Map, draw_map
from ipctx.classify.survey import Survey, take_survey
from ipctx.classify.verdicts import judge
from ipctx.collector import uncollected
from ipctx.errors import IpctxError
from ipctx.index.about import About
from ipctx.index.reader import Index
from ipctx.index.writer import encode_index

log = logging.getLogger(__name__)


def build_index(
    sources: Path,
    out: Path,
    *,
    min_crowd: int = 30,
    model: Path | None = None,
    starter: bool = False,
) -> About:
    """Write an index, whole or not at all. A starter is compressed, and from the routes alone."""
    inputs = open_inputs(sources).only(["routes"]) if starter else open_inputs(sources)
    if out.is_dir() or sources.resolve() in out.resolve().parents[1:]:
        raise IpctxError(f"{out} is a folder, or is among a source's files; choose another --out")
    classifier = load_model(model)
    list(read_overrides(inputs))  # a slip in these should not take a whole build to show
    with uncollected():
        drawn = classify(inputs, take_survey(inputs), classifier, own_labels())
        index = index_of(drawn, inputs, min_crowd, starter=starter)
    with replacing(out) as file:
        file.write(lzma.compress(index.data) if starter else index.data)
    return index.about


def classify(inputs: Inputs, survey: Survey, model: Model, labels: dict[int, Label]) -> Map:
    networks = list(survey.networks.values())
    beliefs = believe(model, survey, networks, labels)
    verdicts = judge(survey, networks, beliefs, model.calibration, labels)
    return draw_map(Ground(inputs, survey, verdicts))


def index_of(drawn: Map, inputs: Inputs, min_crowd: int, *, starter: bool = False) -> Index:
    """Coarsen the verdicts, encode them, and check the crowds in what was encoded."""
    claims = {(v.organisation, v.vector) for v in drawn.winners() if v.vector.egress == "corporate"}
    served = coarsen(claims, min_crowd)
    behind = crowds((claim[0], v) for claim, v in served.items() if v.egress == "corporate")
    if claims and not behind:
        log.warning(
            "fewer than %d organisations are corporate, too few to hide among, so they are served "
            "as unknown; --min-crowd sets that number",
            min_crowd,
        )
    vectors = [served.get((v.organisation, v.vector), v.vector) for v in drawn.verdicts]
    day = str(drawn.date)
    about = About(
        as_of=f"{day[:4]}-{day[4:6]}-{day[6:]}" if day != "0" else None,
        starter=starter,
        sources=inputs.record_counts(),
        min_crowd=min_crowd,
        smallest_crowd=min(map(len, behind.values()), default=None),
        organisations=len(set().union(*behind.values()) - {NOBODY}),
    )
    ranges = (
        (version, first, last, vectors[number])
        for version, steps in drawn.steps.items()
        for first, last, number in steps
    )
    index = Index(encode_index(ranges, about))
    check_crowds(index, drawn, min_crowd)
    return index


def check_crowds(index: Index, drawn: Map, min_crowd: int) -> None:
    """Look every corporate range up, and raise if a crowd is too small or a floor has risen."""
    answers = set()
    for version, steps in drawn.steps.items():
        for first, _, number in steps:
            if drawn.verdicts[number].vector.egress == "corporate":
                answers.add((number, index.code(version, first)))
    pairs = [(drawn.verdicts[number], index.vectors[code]) for number, code in answers]
    if any((served.staff_floor or 1) > (v.vector.staff_floor or 1) for v, served in pairs):
        raise IpctxError("the index was not written: coarsening raised a staff floor")
    behind = crowds((verdict.organisation, served) for verdict, served in pairs)
    for vector in index.vectors:
        if vector.egress == "corporate" and (size := len(behind.get(vector, ()))) < min_crowd:
            raise IpctxError(f"the index was not written: only {size} share {vector.to_json()}")
