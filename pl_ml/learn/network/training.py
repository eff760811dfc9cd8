"""The torch loop that trains several copies of the network side by side, each on its own rows."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from scipy.sparse import csr_array
from torch.nn import functional

from pl_ml.core.arrays import Floats, Ints, slices
from pl_ml.learn.mlp_training import AdamW, own_settings

# One unit of the layers' output, and the usual size of a node's value.
_UNIT_DB, _NODE_DB = 8.0, 2.0
# A node is moved by few rows, so it learns faster than a layer.
_NODE_RATE = 10.0
# Inputs are built for this many rows at a time, so a city needs no more memory for them than a town.
_CHUNK_ROWS = 16_384

# For given rows: standardised features, nodes of the grids, their weights, the target in dB, the row's weight in
# 1/dB², and the number of the copy that must not see it.
Inputs = Callable[[Ints], tuple[Floats, Ints, Floats, Floats, Floats, Ints]]


class Plan(NamedTuple):
    rows: int
    nodes: int
    sizes: list[int]
    copies: int
    samples: int
    batch_rows: int
    learning_rate: float
    weight_decay: float
    patience: int
    seed: int


class Trained(NamedTuple):
    """`nodes_db` has a column for each copy. `layers` are weights and biases in turn, with the copy as first axis.

    The last layer gives dB.
    """

    nodes_db: Floats
    layers: list[Floats]
    curves: dict[str, list[float]]


def _layers(plan: Plan) -> list[torch.Tensor]:
    """The last layer starts at zero, so an untrained network leaves the trend as it is."""
    random = np.random.default_rng(plan.seed)
    layers = []
    for inputs, outputs in pairwise(plan.sizes):
        bound = inputs**-0.5
        layers += [random.uniform(-bound, bound, (plan.copies, rows, outputs)) for rows in (inputs, 1)]
    layers += [np.zeros((plan.copies, rows, 1)) for rows in (plan.sizes[-1], 1)]
    return [torch.tensor(layer, dtype=torch.float32, requires_grad=True) for layer in layers]


def _batches(inputs: Inputs, rows: Ints, batch_rows: int) -> Iterator[list[torch.Tensor]]:
    batches = np.array_split(np.arange(len(rows)), -(-len(rows) // batch_rows))
    for chunk in slices(len(batches), max(_CHUNK_ROWS // batch_rows, 1)):
        sizes = [len(batch) for batch in batches[chunk]]
        built = inputs(rows[np.concatenate(batches[chunk])])
        yield from map(
            list, zip(*(torch.tensor(values).split_with_sizes(sizes) for values in built), strict=True)
        )


@own_settings()
def train_copies(plan: Plan, inputs: Inputs) -> Trained:
    """Minimise each copy's weighted squared error, with the nodes held near zero. The last copy sees every row."""
    layers = _layers(plan)
    values = torch.zeros(plan.nodes, plan.copies, dtype=torch.float32)
    of_layers, of_nodes = AdamW(layers, plan.weight_decay), AdamW([values], 0.0)
    random = np.random.default_rng(plan.seed)
    curves: dict[str, list[float]] = {"training": [], "validation": []}
    seen = 0
    while seen < plan.samples:
        rows = random.permutation(plan.rows)[: plan.samples - seen]
        squares_db2 = torch.zeros(2, dtype=torch.float32)
        for features, nodes, node_weights, target_db, precision, fold in _batches(
            inputs, rows, plan.batch_rows
        ):
            hidden = features.expand(plan.copies, -1, -1)
            for weights, bias in zip(layers[:-2:2], layers[1:-2:2], strict=True):
                hidden = functional.silu(torch.baddbmm(bias, hidden, weights))
            errors_db = (
                _UNIT_DB * torch.baddbmm(layers[-1], hidden, layers[-2])[:, :, 0].T - target_db[:, None]
            )
            # torch's own gradient of an embedding sorts the nodes, which takes half of a step's time.
            starts = np.arange(len(nodes) + 1) * nodes.shape[1]
            lookup = csr_array(
                (node_weights.numpy().ravel(), nodes.numpy().ravel(), starts), (len(nodes), plan.nodes)
            )
            of_place = torch.from_numpy(lookup @ values.numpy()).requires_grad_()
            errors_db += _NODE_DB * of_place
            held = fold[:, None] == torch.arange(plan.copies)
            loss = (errors_db.square() * precision[:, None] * ~held).mean(dim=0).sum()
            *gradients, place_gradient = torch.autograd.grad(loss, [*layers, of_place])
            node_gradient = torch.from_numpy(lookup.T @ place_gradient.numpy())
            seen += len(fold)
            rate = plan.learning_rate * min(20 * seen / plan.samples, 1.01 - seen / plan.samples)
            of_layers.apply(gradients, rate)
            of_nodes.apply([node_gradient.add_(values, alpha=2 / plan.rows)], _NODE_RATE * rate)
            errors_db = errors_db.detach()
            squares_db2 += torch.stack([errors_db[:, -1].square().sum(), errors_db[held].square().sum()])
        for curve, total_db2 in zip(curves.values(), squares_db2.tolist(), strict=True):
            curve.append(float(np.sqrt(total_db2 / len(rows))))
        if 0 < plan.patience <= np.argmin(curves["validation"][::-1]):
            break
    arrays = [layer.detach().numpy() for layer in layers]
    in_db = [*arrays[:-2], _UNIT_DB * arrays[-2], _UNIT_DB * arrays[-1]]
    return Trained(_NODE_DB * values.numpy(), in_db, curves)
