"""A trained model in words."""

from pl_ml.learn.intervals import Calibrated
from pl_ml.model.trained import Model
from pl_ml.terrain.layers import LAYERS


def equation_of(model: Model) -> list[str]:
    """A tuned model's formula with its numbers, and then a line for each symbol."""
    estimator = model.estimator
    return estimator.model_._equation() if isinstance(estimator, Calibrated) else []


def describe(model: Model) -> list[str]:
    """Lines that say what it was trained on, what it needs, how good it is, and its equation if it has one."""
    info = model.info
    needs = [text for layer, text in LAYERS.items() if layer in model.layers]
    lines = [
        f"{model.name}, trained by pl-ml {info['pl_ml_version']} on {info['links']:,} links of {info['campaign']}",
        f"Validation RMSE: {info['validation_rmse_db']:.2f} dB. {info.get('validation', '')}".strip(),
        f"Terrain that it needs: {'; '.join(needs) or 'none'}",
        "Trained ranges: "
        + "; ".join(f"{name} {low:.4g} to {high:.4g}" for name, (low, high) in model.ranges.items()),
        *(f"  {note}" for note in info["notes"]),
    ]
    if equation := equation_of(model):
        lines += ["", equation[0], *(f"  {line}" for line in equation[1:])]
    return lines
