"""How far a calibration can be trusted: python experiments/calibration.py [CAMPAIGN.toml ...]

On simulated campaigns with known coefficients, it counts how often the 90% intervals hold the truth. On the
given ones, it sets the held-out RMSE beside that of `tuned` without its offsets for each cell.
"""

import logging
import sys
from pathlib import Path

import pandas as pd

import pl_ml

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from simulated import SPM_TRUTH, spm_campaign

CASES = {
    "1 mast": ({"mast_count": 1}, {}),
    "3 masts": ({"mast_count": 3}, {}),
    "6 masts, each 2 dB off": ({"mast_count": 6, "offset_db": 2}, {}),
    "20 masts, each 2 dB off": ({"mast_count": 20, "offset_db": 2}, {}),
    "8 masts, weak readings cut": ({"mast_count": 8}, {"min_level_dbm": -90}),
    "8 masts, strong readings cut": ({"mast_count": 8}, {"max_level_dbm": -65}),
}
ROUNDS = 100


def intervals() -> None:
    for title, (campaign, filters) in CASES.items():
        found = pd.concat(
            pl_ml.calibrate(spm_campaign(seed, **campaign), compare_auto=False, **filters).coefficients
            for seed in range(ROUNDS)
        ).query("status == 'fitted'")
        held = (found.value - found.name.map(SPM_TRUTH)).abs() <= 1.645 * found.standard_error
        each = ", ".join(
            f"{name} {part.mean():.0%} of {len(part)}" for name, part in held.groupby(found.name)
        )
        print(f"{title}: {held.mean():.1%} ({each})", flush=True)


def against_tuned(path: str) -> None:
    campaign = pl_ml.load_campaign(path)
    for split in ("block", "site"):
        result = pl_ml.calibrate(campaign, split=split, compare_auto=False)
        tuned = pl_ml.benchmark(campaign, models=["tuned"], split=split, parameters={"tuned.offsets": False})
        held_out_db = result.statistics.set_index("stage").rms_db["held_out"]
        print(
            f"{path}, by {split}: spm {held_out_db:.2f} dB, tuned {tuned.results.rmse_db.item():.2f}",
            flush=True,
        )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for word in sys.argv[1:]:
        against_tuned(word)
    intervals()
