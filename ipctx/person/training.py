"""From a panel to the model that ships, and its scores."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ipctx.bridge.model_file import Head, PersonModel
from ipctx.bridge.perceptron import logits
from ipctx.errors import IpctxError
from ipctx.person import choices
from ipctx.person.fitting import Fit, fit
from ipctx.person.panel import Mask, Panel
from ipctx.person.recipe import Recipe
from ipctx.person.scores import Floats, Scores, calibration_error, score
from ipctx.taxonomy import AXES, EGRESS, MIN_CELL


@dataclass(frozen=True)
class Group:
    """The test people with one value of a column. Too few to report have no scores."""

    by: str
    name: str
    people: int
    scores: Scores | None


@dataclass(frozen=True)
class AxisReport:
    """`groups` opens with the people that the bridge would emit for, who decide `kept`."""

    axis: str
    kept: bool
    temperature: float
    uncalibrated_error: float | None
    groups: tuple[Group, ...]


@dataclass(frozen=True)
class Trained:
    """`model` is None if no axis beats its prior."""

    model: PersonModel | None
    recipe: Recipe
    fit: Fit
    axes: tuple[AxisReport, ...]


def train(panel: Panel, recipe: Recipe, version: int = 1, seed: int | None = None) -> Trained:
    """Fit, quantise, choose the heads, calibrate and score. All after the fit uses the 8 bits."""
    if not any(panel.labelled(axis).any() for axis in AXES):
        raise IpctxError("nobody in the panel has a label that the model could be trained on")
    recipe = replace(recipe, signals=tuple(s for s in recipe.signals if s in panel.signals))
    random = np.random.default_rng(seed)
    fitted = fit(panel, panel.parts["training"], recipe, random)
    outputs = logits(fitted.model, panel.features)
    # A held-out person counts once on each axis.
    epsilon = recipe.epsilon and recipe.epsilon / len(AXES)
    axes = tuple(_judge(panel, axis, outputs[axis], epsilon, random) for axis in AXES)
    kept = {report.axis: report.temperature for report in axes if report.kept}
    if not kept:
        return Trained(None, recipe, fitted, axes)
    model = replace(
        _with_heads(fitted.model, kept),
        version=version,
        synthetic=panel.synthetic,
        notes=recipe.to_notes(),
    )
    return Trained(model, recipe, fitted, axes)


def _judge(
    panel: Panel, axis: str, outputs: Floats, epsilon: float | None, random: np.random.Generator
) -> AxisReport:
    truth, segments = panel.labels[axis], AXES[axis].ids
    calibrating = panel.parts["calibration"] & panel.labelled(axis) & panel.emitted[axis]
    testing = panel.parts["test"] & panel.labelled(axis)
    deciding = testing & panel.emitted[axis]
    answers = outputs[deciding].argmax(axis=1)
    kept = choices.beats_prior(truth[deciding], answers, len(segments), epsilon, random)
    temperature = choices.temperature(truth[calibrating], outputs[calibrating], epsilon, random)
    chances = softmax(outputs / temperature, axis=1)
    groups = []
    for by, name, rows in (("", "emitted", deciding), *_groups(panel, testing)):
        people = int(rows.sum())
        scores = score(truth[rows], chances[rows], segments) if people >= MIN_CELL else None
        groups.append(Group(by, name, people, scores))
    uncalibrated = softmax(outputs, axis=1)[deciding]
    before = calibration_error(truth[deciding], uncalibrated) if groups[0].scores else None
    return AxisReport(axis, kept, temperature, before, tuple(groups))


def _groups(panel: Panel, testing: Mask) -> Iterator[tuple[str, str, Mask]]:
    egress = np.array([vector.egress for vector in panel.vectors])
    for name in EGRESS:
        if (rows := testing & (egress == name)).any():
            yield "egress", name, rows
    for by, column in panel.columns.items():
        names, counts = np.unique(column[testing], return_counts=True)
        # A rare value is not even named, as it could be one person's.
        common = names[counts >= MIN_CELL]
        for value in common:
            yield by, str(value) or "(blank)", testing & (column == value)
        if (rest := testing & ~np.isin(column, common)).any():
            yield by, "(rarer values)", rest


def _with_heads(model: PersonModel, temperatures: Mapping[str, float]) -> PersonModel:
    """Cut the other heads' rows out of the last layer, which leaves these heads' sums alone."""
    last = model.layers[-1]
    rows = np.array([h.axis in temperatures for h in model.heads for _ in AXES[h.axis].ids])
    weights = np.frombuffer(last.weights, np.int8).reshape(len(rows), -1)[rows]
    biases = tuple(np.array(last.biases)[rows].tolist())
    return replace(
        model,
        heads=tuple(Head(axis, temperature) for axis, temperature in temperatures.items()),
        layers=(*model.layers[:-1], replace(last, weights=weights.tobytes(), biases=biases)),
    )
