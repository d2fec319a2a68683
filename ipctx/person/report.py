"""What `train` and `audit` found, as JSON and as the rows of tables."""

from dataclasses import asdict
from typing import Any, NamedTuple

from ipctx.bridge.model_file import encode_model
from ipctx.person.audit import Audit
from ipctx.person.panel import Panel
from ipctx.person.recipe import Recipe
from ipctx.person.training import Group, Trained

SYNTHETIC = "SYNTHETIC: these figures come from made-up data, and say nothing about real people."


class Table(NamedTuple):
    headings: tuple[str, ...]
    rows: list[tuple[str, ...]]
    align: str


def privacy(recipe: Recipe) -> str:
    if recipe.epsilon is None:
        return "no differential privacy"
    return f"epsilon {recipe.epsilon:g}, delta {recipe.delta:g}"


def training_record(trained: Trained, panel: Panel) -> dict[str, Any]:
    model, fit = trained.model, trained.fit
    return {
        "segclass": model and model.segclass,
        "bytes": model and len(encode_model(model)),
        "synthetic": panel.synthetic,
        "panel": panel.digest,
        **asdict(trained.recipe),
        "epsilon_spent": fit.epsilon,
        "noise_multiplier": fit.noise_multiplier,
        "steps": fit.steps,
        "people": {part: int(rows.sum()) for part, rows in panel.parts.items()},
        "axes": [asdict(axis) for axis in trained.axes],
    }


def training_tables(trained: Trained) -> list[Table]:
    """Return the verdicts, the scores, and how each further column's groups are assigned."""
    verdicts: list[tuple[str, ...]] = [
        (
            axis.axis,
            "kept" if axis.kept else "left out: " + _reason(axis.groups[0]),
            f"{axis.temperature:.2f}",
            _figure(axis.uncalibrated_error),
            _figure(after.calibration_error if (after := axis.groups[0].scores) else None),
        )
        for axis in trained.axes
    ]
    groups = [(axis, group) for axis in trained.axes for group in axis.groups]
    scores = [(axis.axis, _name(group), *_scores(group)) for axis, group in groups]
    assigned: list[tuple[str, ...]] = [
        (axis.axis, _name(group), _shares(group.scores.assigned))
        for axis, group in groups
        if axis.kept and group.scores and group.by not in ("", "egress")
    ]
    headings = ("People", "Accuracy", "Prior", "AUC", "ECE", "Bits", "Emitted bits")
    tables = [
        Table(("Axis", "Head", "Temperature", "ECE before", "ECE after"), verdicts, "<<>>>"),
        Table(("Axis", "Group", *headings), scores, "<<>>>>>>>"),
        Table(("Axis", "Group", "Assigned"), assigned, "<<<"),
    ]
    return [table for table in tables if table.rows]


def audit_record(audit: Audit) -> dict[str, Any]:
    attacks = [
        {**asdict(attack), "rates": [asdict(rate) for rate in attack.rates.values() if rate]}
        for attack in audit.attacks
    ]
    return {
        "epsilon": audit.recipe.epsilon,
        "delta": audit.recipe.delta,
        "least_epsilon": audit.least_epsilon,
        "groups": attacks,
    }


def audit_verdict(audit: Audit, passed: bool) -> str:
    if not audit.least_epsilon:
        return "Passed: no true-positive rate is surely above its false-positive rate."
    verdict = "Passed" if passed else "Failed"
    return f"{verdict}: the attack shows an epsilon of {audit.least_epsilon:.2f} or more."


def audit_table(audit: Audit) -> Table:
    rows: list[tuple[str, ...]] = [
        (
            attack.group,
            f"{attack.members:,}",
            f"{attack.outsiders:,}",
            _figure(attack.auc),
            f"{fpr:.1%}",
            f"{rate.tpr:.2%}" if rate else "-",
            f"{rate.tpr_low:.2%} to {rate.tpr_high:.2%}" if rate else "too few people",
        )
        for attack in audit.attacks
        for fpr, rate in attack.rates.items()
    ]
    return Table(("Group", "Members", "Outsiders", "AUC", "FPR", "TPR", "Bounds"), rows, "<>>>>><")


def _reason(deciding: Group) -> str:
    return "does not beat its prior" if deciding.scores else "too few people to test"


def _name(group: Group) -> str:
    return group.name if group.by in ("", "egress") else f"{group.by}={group.name}"


def _scores(group: Group) -> tuple[str, ...]:
    if not (s := group.scores):
        return (f"{group.people:,}", *"------")
    figures = map(_figure, (s.auc, s.calibration_error, s.bits, s.emitted_bits))
    return (f"{group.people:,}", f"{s.accuracy:.1%}", f"{s.prior_accuracy:.1%}", *figures)


def _shares(assigned: dict[str, float]) -> str:
    return ", ".join(f"{segment} {share:.1%}" for segment, share in assigned.items() if share)


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"
