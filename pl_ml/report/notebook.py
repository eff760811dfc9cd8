"""A benchmark's result that can draw itself."""

from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pl_ml.core.errors import InputError, check_names
from pl_ml.core.notebook import card
from pl_ml.evaluate.advice import advise
from pl_ml.evaluate.benchmark import Benchmark
from pl_ml.report.figures import CHARTS
from pl_ml.report.style import figure_of, paint_on


@dataclass(frozen=True, repr=False)
class BenchmarkResult(Benchmark):
    """The result of `benchmark`: a `Benchmark` that plots itself, and shows as a table in a notebook."""

    def plot(self, kind: str = "ranking", ax: Axes | None = None) -> Figure:
        """Draw one of the report's figures.

        Args:
            kind: "ranking", "loss_by_distance", "measured_against_predicted", "residual_plan", "error_by_gap",
                "error_by_amount", "learning_curve", "feature_importance" or "ablation".
            ax: Matplotlib axes to draw on. Default: those of a new figure.

        Returns:
            The figure. It shows by itself in a notebook, and `savefig` writes it.

        Raises:
            InputError: The kind is unknown, or this benchmark has nothing to show for it.
        """
        check_names("kind of plot", [kind], CHARTS)
        if (chart := CHARTS[kind](self)) is None:
            raise InputError(
                f"this benchmark has nothing to show as {kind}. Choose another, such as ranking."
            )
        if ax is None:
            return figure_of(chart.paint)
        paint_on(ax, chart)
        return ax.figure.figure

    def _repr_html_(self) -> str:
        advice = advise(self)
        facts = {
            "Model to use": f"{advice.model}. {advice.why}",
            "Error on undriven ground": f"{advice.rmse_db:.1f} dB {advice.error}",
            "Margin for 90% coverage": f"{advice.margin_db:.1f} dB. {advice.margin}",
        }
        return card(self.verdict, facts, self.shown[["model", "kind", "rmse_db", "mae_db", "bias_db"]])
