"""What the campaign told `auto`, and what each stage contributed, in a planner's words."""

from collections.abc import Mapping, Sequence

import numpy as np

from pl_ml.learn.auto.ground import Ground
from pl_ml.learn.auto.physics import DIFFRACTION
from pl_ml.learn.auto.process import Process

# The terms of each effect that a planner can change.
_EFFECTS = {
    "distance": ["distance"],
    "frequency": ["frequency"],
    "the mast's height": ["tx_height", "effective_height"],
    "the receiver's height": ["rx_height"],
    "diffraction": list(DIFFRACTION),
    "azimuth": ["near_azimuth_lobe", "far_azimuth_lobe"],
    "tilt": ["near_tilt_lobe", "far_tilt_lobe"],
}
# An effect is measured if the readings count for more than the usual value, which they do below this doubt.
_MEASURED_DOUBT = np.sqrt(0.5)
_LEARNERS = {"mlp": "a neural network", "boosting": "boosted trees", "extra-trees": "extra trees"}


def shares(weights: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {weight:.0%}" for name, weight in weights.items() if weight >= 0.005)


def physics_notes(names: Sequence[str], process: Process, corrects_baseline: bool) -> list[str]:
    values = dict(zip(names, process.coefficients_, strict=True))
    if corrects_baseline:
        return [f"The baseline's slope is corrected by {values['distance']:+.0f} dB a decade of distance"]
    found: dict[bool, list[str]] = {True: [], False: []}
    for effect, terms in _EFFECTS.items():
        if doubts := [process.doubts_[names.index(name)] for name in terms if name in names]:
            found[bool(np.mean(doubts) < _MEASURED_DOUBT)].append(effect)
    notes = [f"Loss rises by {values['distance']:.0f} dB a decade of distance"]
    if "azimuth" in found[True]:
        near, far = (values[name] for name in _EFFECTS["azimuth"])
        notes.append(f"Of a sector's main lobe, {near:.0%} shows near the mast and {far:.0%} far from it")
    titles = {True: "Effects that the campaign measured", False: "Effects that rest on usual values"}
    return notes + [
        f"{titles[measured]}: {', '.join(effects)}" for measured, effects in found.items() if effects
    ]


def ground_notes(ground: Ground) -> list[str]:
    notes = []
    if learned := shares({_LEARNERS[name]: weight for name, weight in ground.weights_.items()}):
        notes.append(f"What terrain and geometry do to a new mast is learned by {learned}")
    if ground.neighbours:
        notes.append(
            f"For a new site or sector, other cells' readings nearby count {ground.neighbours.weight_:.0%}"
        )
    return notes
