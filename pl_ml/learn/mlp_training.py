"""The torch training loop of the MLP."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import nn
from torch.optim.adamw import adamw

from pl_ml.core.arrays import Bools, Floats
from pl_ml.core.threads import openmp_count


class Settings(Protocol):
    hidden: int
    layers: int
    epochs: int
    samples: int
    patience: int
    batch_rows: int
    learning_rate: float


class Run(NamedTuple):
    weights: list[Floats]
    rmse: float
    curves: dict[str, list[float]]


def _blank_layer(inputs: int, outputs: int) -> nn.Linear:
    layer = nn.Linear(inputs, outputs, device="meta")
    layer.weight = nn.Parameter(torch.zeros(outputs, inputs, dtype=torch.float32))
    layer.bias = nn.Parameter(torch.zeros(outputs, dtype=torch.float32))
    return layer


def _network(sizes: list[int], outputs: int, seed: int) -> nn.Sequential:
    """Initialised as torch does it, but from a generator of its own: the global one is shared with other threads."""
    random = torch.Generator().manual_seed(seed)
    *hidden, output = (_blank_layer(a, b) for a, b in pairwise([*sizes, outputs]))
    for layer in hidden:
        for values in (layer.weight, layer.bias):
            nn.init.uniform_(values, -(layer.in_features**-0.5), layer.in_features**-0.5, generator=random)
    # The output stays zero: an untrained network then predicts the baseline, which early stopping may fall back on.
    return nn.Sequential(*(part for layer in hidden for part in (layer, nn.SiLU())), output)


class AdamW:
    """torch's function with its state. torch's class of this name takes seconds to import its compiler."""

    def __init__(self, weights: Sequence[torch.Tensor], decay: float) -> None:
        self._weights = list(weights)
        self._decay = decay
        self._means = [torch.zeros_like(each) for each in weights]
        self._squares = [torch.zeros_like(each) for each in weights]
        self._steps = [torch.zeros((), dtype=torch.float32) for _ in weights]

    def step(self, loss: torch.Tensor, learning_rate: float) -> None:
        self.apply(list(torch.autograd.grad(loss, self._weights)), learning_rate)

    def apply(self, gradients: list[torch.Tensor], learning_rate: float) -> None:
        with torch.no_grad():
            adamw(
                self._weights,
                gradients,
                self._means,
                self._squares,
                [],
                self._steps,
                fused=True,
                amsgrad=False,
                beta1=0.9,
                beta2=0.999,
                lr=learning_rate,
                weight_decay=self._decay,
                eps=1e-8,
                maximize=False,
            )


@contextmanager
def own_settings() -> Iterator[None]:
    """The caller may have switched gradients off, and keeps its number of threads."""
    threads = torch.get_num_threads()
    if fewer := openmp_count() < threads:
        torch.set_num_threads(openmp_count())
    try:
        with torch.inference_mode(False), torch.enable_grad():
            yield
    finally:
        if fewer:
            torch.set_num_threads(threads)


@own_settings()
def train_network(
    settings: Settings,
    x: Floats,
    y: Floats,
    held: Bools,
    weight_decay: float,
    seed: int,
    scaled: Floats | None = None,
) -> Run:
    """Keep the epoch that does best on the `held` rows, or the last if there are none.

    `scaled` is a term of the baseline. If it is given, a second output multiplies it by a positive factor.
    """
    kept = x[~held] if held.any() else x
    x_train, y_train, x_held, y_held = (torch.from_numpy(a) for a in (kept, y[~held], x[held], y[held]))
    network = _network([x.shape[1]] + [settings.hidden] * settings.layers, 1 if scaled is None else 2, seed)
    term_train, term_held = (
        torch.from_numpy((y if scaled is None else scaled)[rows]) for rows in (~held, held)
    )

    def predict(inputs: torch.Tensor, term: torch.Tensor) -> torch.Tensor:
        outputs = network(inputs)
        if scaled is None:
            return outputs.squeeze(1)
        return outputs[:, 0] + term * (nn.functional.softplus(outputs[:, 1]) / np.log(2) - 1)

    optimiser = AdamW(list(network.parameters()), weight_decay)
    batch_rows = min(settings.batch_rows, max(len(x_train) // 16, 64))
    epochs = min(settings.epochs, max(round(settings.samples / len(x_train)), 1))
    steps = epochs * -(-len(x_train) // batch_rows)
    shuffler = torch.Generator().manual_seed(seed)

    def snapshot() -> list[Floats]:
        return [weights.detach().numpy().copy() for weights in network.parameters()]

    def held_rmse() -> float:
        with torch.no_grad():
            return float((predict(x_held, term_held) - y_held).square().mean().sqrt())

    curves: dict[str, list[float]] = {"training": [], "validation": []}
    best = snapshot()
    best_rmse = held_rmse()
    best_epoch = 0
    step = 0
    for epoch in range(epochs):
        squares = 0.0
        for rows in torch.split(torch.randperm(len(x_train), generator=shuffler), batch_rows):
            step += 1
            loss = nn.functional.mse_loss(predict(x_train[rows], term_train[rows]), y_train[rows])
            optimiser.step(loss, settings.learning_rate * min(20 * step / steps, 1.01 - step / steps))
            squares += loss.item() * len(rows)
        curves["training"].append(float(np.sqrt(squares / len(x_train))))
        if not held.any():
            continue
        curves["validation"].append(held_rmse())
        if curves["validation"][-1] < best_rmse:
            best = snapshot()
            best_rmse = curves["validation"][-1]
            best_epoch = epoch
        elif epoch - best_epoch >= settings.patience:
            break
    return Run(best, best_rmse, curves) if held.any() else Run(snapshot(), 0.0, curves)
