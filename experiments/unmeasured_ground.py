"""`auto` and `mlp` against the common methods, on unmeasured ground: python experiments/unmeasured_ground.py

It downloads the five public campaigns, and holds out gaps between streets, whole routes and whole districts.
The README's picture, results.png, is drawn beside the table of scores.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from comparison import LEARNERS, Task, compare, parse_arguments, print_scores
from matplotlib.figure import Figure
from sklearn.cluster import KMeans

OWN_FOLDS, DISTRICTS = ("column:fold",), ("column:district",)
TASKS = [
    *(Task("gaps", name, OWN_FOLDS) for name in ("recife", "powder", "puebla")),
    *(Task("routes", name, OWN_FOLDS) for name in ("covenant", "aalborg")),
    # Aalborg has no coordinates to make districts of.
    *(Task("districts", name, DISTRICTS) for name in ("recife", "powder", "puebla", "covenant")),
]
TITLES = {
    "gaps": "Gaps between driven streets",
    "routes": "A route not driven",
    "districts": "A district not driven",
}
BARS = {
    "formula": ("Best tuned formula", "#e69f00"),
    "learner": ("Best of kriging, forests, boosting and nearest neighbours", "#9ca3af"),
    "mlp": ("pl-ml's mlp", "#56b4e9"),
    "auto": ("pl-ml's auto", "#0072b2"),
}
BAR_WIDTH = 0.22


def with_districts(links: pd.DataFrame) -> pd.DataFrame:
    """Cut the measured ground into four compact parts, by position alone."""
    if "rx_lat" not in links:
        return links
    east = links.rx_lon * np.cos(np.radians(links.rx_lat.mean()))
    places = np.column_stack([east, links.rx_lat])
    return links.assign(district=KMeans(4, n_init=10, random_state=0).fit_predict(places))


def draw(scores: pd.DataFrame, out: Path) -> None:
    scores = scores.assign(learner=scores[LEARNERS].min(axis=1))
    panels = scores.groupby("held_out", sort=False)
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    all_axes = figure.subplots(1, len(panels), sharey=True, width_ratios=panels.size().to_list())
    for axes, (held_out, rows) in zip(all_axes, panels, strict=True):
        middles = np.arange(len(rows))
        for turn, (column, (label, colour)) in enumerate(BARS.items()):
            shift = (turn - (len(BARS) - 1) / 2) * BAR_WIDTH
            bars = axes.bar(middles + shift, rows[column], BAR_WIDTH, color=colour, label=label)
            axes.bar_label(bars, fmt="%.1f", fontsize=7.5, padding=1)
        axes.set_xticks(middles, rows.campaign.str.title().replace("Powder", "POWDER"))
        axes.set(title=TITLES[held_out], xlim=(-0.55, len(rows) - 0.45))
        axes.tick_params(bottom=False)
        axes.spines[["top", "right"]].set_visible(False)
    all_axes[0].set_ylabel("RMS error in dB (lower is better)")
    figure.legend(
        *all_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.savefig(out, dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    arguments = parse_arguments(__doc__, "unmeasured_ground.csv")
    scores = compare(TASKS, with_districts, arguments)
    print_scores(scores)
    draw(scores, arguments.out.with_name("results.png"))
