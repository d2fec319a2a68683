"""How a model is trained. Its file records this, so that an audit can train others like it."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from ipctx.bridge.features import NETWORK_SIGNALS, SIGNALS
from ipctx.bridge.model_file import MAX_WIDTH, PersonModel
from ipctx.errors import IpctxError

# Raise this with any change to the split or to the fitting: an audit must repeat both.
FORMAT = 1

# Below this, the accountant's Renyi orders cannot show that any noise is enough.
MIN_EPSILON = 0.25
MAX_EPSILON = 50.0

ALL_SIGNALS = tuple(signal.name for signal in SIGNALS)
_NAMED_GROUPS = {
    "network": tuple(signal.name for signal in NETWORK_SIGNALS),
    "locale": ("language", "languages", "utc_offset"),
    "time": ("hour", "weekday"),
    "context": ("visits", "section"),
}
SIGNAL_GROUPS = {
    "device": tuple(
        name for name in ALL_SIGNALS if not any(name in group for group in _NAMED_GROUPS.values())
    ),
    **_NAMED_GROUPS,
}


@dataclass(frozen=True)
class Recipe:
    """An `epsilon` of None means no privacy, and `hidden` 0 a linear model."""

    epsilon: float | None = 3.0
    delta: float = 1e-6
    hidden: int = 128
    epochs: int = 20
    batch_size: int = 512
    learning_rate: float = 0.02
    signals: tuple[str, ...] = ALL_SIGNALS

    def __post_init__(self) -> None:
        whole = all(type(each) is int for each in (self.hidden, self.epochs, self.batch_size))
        rules = {
            f"epsilon must be from {MIN_EPSILON} to {MAX_EPSILON:g}, or inf for no privacy": (
                self.epsilon is None or MIN_EPSILON <= self.epsilon <= MAX_EPSILON
            ),
            "delta must be from 1e-12 to 0.001": 1e-12 <= self.delta <= 1e-3,
            "hidden units, epochs and the batch size must be whole numbers": whole,
            f"the hidden layer must have 0 to {MAX_WIDTH} units": 0 <= self.hidden <= MAX_WIDTH,
            "epochs must be from 1 to 10,000": 1 <= self.epochs <= 10_000,
            "the batch size must be 16 or more": self.batch_size >= 16,
            "the learning rate must be above 0 and at most 1": 0 < self.learning_rate <= 1,
            "the panel has none of the signals asked for": bool(self.signals),
            "a signal is not one that the bridge reads": set(self.signals) <= set(ALL_SIGNALS),
        }
        for problem, holds in rules.items():
            if not holds:
                raise IpctxError(problem)

    def schedule(self, people: int) -> tuple[float, int]:
        """Return each person's chance of being in a batch, and the number of batches."""
        rate = min(self.batch_size / people, 1.0)
        return rate, math.ceil(self.epochs / rate)

    def to_notes(self) -> dict[str, Any]:
        """Every visitor gets the notes, so they hold no count, score or digest of the panel."""
        return {"recipe": {"format": FORMAT, **asdict(self), "signals": list(self.signals)}}


def recipe_of(model: PersonModel) -> Recipe:
    """Return how a model was trained. Raises IpctxError if `train` did not make it."""
    try:
        fields = dict(model.notes["recipe"])
        found = fields.pop("format")
        if found != FORMAT:
            remedy = "upgrade ipctx" if found > FORMAT else "train it again"
            raise IpctxError(f"the model's recipe is version {found}, not {FORMAT}; {remedy}")
        return Recipe(**{**fields, "signals": tuple(fields["signals"])})
    except (KeyError, TypeError, ValueError):
        raise IpctxError(
            "the model does not say how it was trained: `ipctx person train` did not make it"
        ) from None


def choose_signals(names: list[str]) -> tuple[str, ...]:
    """Return the signals that these names of signals and of groups stand for; all for none."""
    chosen = {signal for name in names for signal in SIGNAL_GROUPS.get(name, (name,))}
    if unknown := sorted(chosen - set(ALL_SIGNALS)):
        groups = ", ".join(SIGNAL_GROUPS)
        raise IpctxError(f"{unknown[0]!r} is neither a signal nor one of the groups {groups}")
    return tuple(name for name in ALL_SIGNALS if name in chosen or not names)
