"""Fit the perceptron with DP-SGD, and turn it into 8 bits."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from opacus.accountants import RDPAccountant
from opacus.accountants.utils import get_noise_multiplier
from opacus.grad_sample import GradSampleModuleFastGradientClipping
from opacus.optimizers import DPOptimizerFastGradientClipping
from opacus.utils.fast_gradient_clipping_utils import DPTensorFastGradientClipping
from torch import nn

from ipctx.bridge.features import SIGNALS, WIDTH
from ipctx.bridge.model_file import Head, PersonModel
from ipctx.bridge.perceptron import quantise
from ipctx.errors import IpctxError
from ipctx.person.answers import NO_ANSWER
from ipctx.person.panel import Mask, Panel
from ipctx.person.recipe import Recipe
from ipctx.taxonomy import AXES

Floats = NDArray[np.float64]

# The most that one person's gradient may weigh.
CLIP = 1.0

_WIDTHS = [signal.width for signal in SIGNALS]
_HEAD_WIDTHS = [len(axis.ids) for axis in AXES.values()]
# Inputs that average zero waste less of the clipped gradient. These means need no data.
_CENTRE = np.repeat([1 / width for width in _WIDTHS], _WIDTHS)
_LOG_PRIOR = np.log([segment.prior for axis in AXES.values() for segment in axis.segments])


@dataclass(frozen=True)
class Fit:
    """An uncalibrated model with all four heads, and what the accountant says that it cost."""

    model: PersonModel
    noise_multiplier: float
    steps: int
    epsilon: float | None


class _Plan(NamedTuple):
    sample_rate: float
    steps: int
    noise_multiplier: float
    learning_rate: float


def fit(panel: Panel, members: Mask, recipe: Recipe, random: np.random.Generator) -> Fit:
    """Train on the members. Whoever can predict `random` can take the noise off again.

    The noise and the steps are those for the panel's training part, so shadows get the same.
    """
    used = np.repeat([signal.name in recipe.signals for signal in SIGNALS], _WIDTHS)
    inputs = torch.tensor((panel.features[members] - _CENTRE) * used, dtype=torch.float32)
    labels = torch.tensor(np.column_stack([panel.labels[axis][members] for axis in AXES]))
    people = int(panel.parts["training"].sum())
    if recipe.epsilon is not None and recipe.delta >= 1 / people:
        raise IpctxError(f"delta must be well below one in the {people:,} people trained on")
    rate, steps = recipe.schedule(people)
    with _quietly_on_one_thread():
        noise = _noise_multiplier(recipe.epsilon, recipe.delta, rate, steps)
        plan = _Plan(rate, steps, noise, recipe.learning_rate)
        network = _network(recipe.hidden, random)
        accountant = _descend(network, inputs, labels, plan, random)
        spent = float(accountant.get_epsilon(recipe.delta)) if noise else None
    return Fit(_eight_bits(network, used), noise, steps, spent)


@contextmanager
def _quietly_on_one_thread() -> Iterator[None]:
    """The layers are too small to gain from threads, and one thread makes a seed repeatable."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with warnings.catch_warnings():
            # The first only says that the bound on epsilon is not the tightest.
            warnings.filterwarnings("ignore", "Optimal order is the")
            warnings.filterwarnings("ignore", "Full backward hook is firing")
            yield
    finally:
        torch.set_num_threads(threads)


@cache
def _noise_multiplier(epsilon: float | None, delta: float, rate: float, steps: int) -> float:
    if epsilon is None:
        return 0.0
    try:
        return float(
            get_noise_multiplier(
                target_epsilon=epsilon, target_delta=delta, sample_rate=rate, steps=steps
            )
        )
    except ValueError:
        raise IpctxError(f"no noise gives epsilon {epsilon:g} at this delta; raise one") from None


def _network(hidden: int, random: np.random.Generator) -> nn.Sequential:
    """Return a network that starts at the taxonomy's priors, which are public."""
    last = nn.Linear(hidden or WIDTH, sum(_HEAD_WIDTHS))
    _set(last, random.normal(0, 0.05 if hidden else 0, last.weight.shape), _LOG_PRIOR)
    if not hidden:
        return nn.Sequential(last)
    first = nn.Linear(WIDTH, hidden)
    _set(first, random.normal(0, 0.04, first.weight.shape), np.zeros(hidden))
    return nn.Sequential(first, nn.ReLU(), last)


def _set(layer: nn.Linear, weights: Floats, biases: Floats) -> None:
    layer.load_state_dict({"weight": torch.tensor(weights), "bias": torch.tensor(biases)})


def _descend(
    network: nn.Module,
    inputs: torch.Tensor,
    labels: torch.Tensor,
    plan: _Plan,
    random: np.random.Generator,
) -> Any:
    """Run every step, and return the accountant that watched them."""
    rate, steps, noise, learning_rate = plan
    optimiser: Any = torch.optim.Adam(network.parameters(), learning_rate)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, steps)
    accountant, generator = RDPAccountant(), torch.Generator()
    if noise:
        network = GradSampleModuleFastGradientClipping(
            network, max_grad_norm=CLIP, loss_reduction="sum"
        )
        optimiser = DPOptimizerFastGradientClipping(
            optimiser,
            noise_multiplier=noise,
            max_grad_norm=CLIP,
            expected_batch_size=None,
            loss_reduction="sum",
            generator=generator,
            secure_mode=True,
        )
        optimiser.attach_step_hook(accountant.get_optimizer_hook_fn(rate))
    for _ in range(steps):
        # Torch keeps only 32 bits of a seed, few enough to guess if one served the whole run.
        generator.manual_seed(int(random.integers(1 << 32)))
        # The accountant assumes Poisson sampling: each person is drawn independently.
        batch = torch.from_numpy(np.flatnonzero(random.random(len(inputs)) < rate))
        losses = _losses(network(inputs[batch]), labels[batch])
        optimiser.zero_grad()
        loss: Any = (
            DPTensorFastGradientClipping(network, optimiser, losses, "sum")
            if noise
            else losses.sum()
        )
        loss.backward()
        optimiser.step()
        schedule.step()
    return accountant


def _losses(logits: torch.Tensor, labels: torch.Tensor) -> torch.Tensor:
    """Return each person's loss, summed over the axes that they have a label on."""
    heads = zip(torch.split(logits, _HEAD_WIDTHS, dim=1), labels.T, strict=True)
    losses = [
        nn.functional.cross_entropy(head, truth, ignore_index=NO_ANSWER, reduction="none")
        for head, truth in heads
    ]
    return torch.stack(losses).sum(dim=0)


def _eight_bits(network: nn.Sequential, used: Mask) -> PersonModel:
    layers = [
        (layer.weight.detach().double().numpy(), layer.bias.detach().double().numpy())
        for layer in network
        if isinstance(layer, nn.Linear)
    ]
    # An unused signal's weights are only noise, and the browser would still feed them.
    weights = layers[0][0] * used
    layers[0] = (weights, layers[0][1] - weights @ _CENTRE)
    # The input that most excites each unit sets the scale: nothing clips, and no row shows.
    blocks = np.split(weights, np.cumsum(_WIDTHS)[:-1], axis=1)
    extremes = np.hstack([np.eye(block.shape[1])[block.argmax(axis=1)] for block in blocks])
    return quantise(layers, [Head(axis) for axis in AXES], extremes, version=1, synthetic=True)
