"""Fit the dense networks that weigh the names' scores against the other signals."""

from collections.abc import Sequence

import numpy as np
from sklearn.neural_network import MLPClassifier

from ipctx.classify.labels import Floats
from ipctx.classify.model import Layers

HIDDEN = (96, 32)
EPOCHS = 5
PENALTY = 0.05
_PARTS = 4  # of an epoch


def fit_head(views: Sequence[Floats], targets: Floats, seed: int) -> Layers:
    """Fit one network on every view of each example, with its answer drawn anew each time."""
    random = np.random.default_rng(seed)
    totals = targets.sum(axis=1)
    used = totals > 0
    rows = np.vstack([view[used] for view in views])
    weights = np.tile(totals[used], len(views))
    shares = np.tile(np.cumsum(targets[used] / totals[used, None], axis=1), (len(views), 1))
    network = MLPClassifier(
        HIDDEN,
        alpha=PENALTY,
        batch_size=min(256, len(rows) // _PARTS),
        learning_rate_init=0.002,
        random_state=seed,
    )
    classes = np.arange(targets.shape[1])
    snapshots = []
    for _ in range(EPOCHS):
        answers = (shares[:, :-1] < random.random((len(rows), 1))).sum(axis=1)
        for part in np.array_split(random.permutation(len(rows)), _PARTS):
            network.partial_fit(
                rows[part], answers[part], classes=classes, sample_weight=weights[part]
            )
            snapshots.append([array.copy() for array in network.coefs_ + network.intercepts_])
    # The mean of the later weights is steadier than the last of them.
    later = snapshots[len(snapshots) // 2 :]
    mean = [np.mean(arrays, axis=0) for arrays in zip(*later, strict=True)]
    return list(zip(mean[: len(HIDDEN) + 1], mean[len(HIDDEN) + 1 :], strict=True))
