"""Tree ensembles. scikit-learn grows them; they are kept as flat arrays that outlive its upgrades."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pl_ml.core.arrays import Bools, Floats, Ints
from pl_ml.core.jit import lean, row_kernel
from pl_ml.core.parameters import Count, Positive, Share
from pl_ml.core.threads import limit_openmp, thread_count
from pl_ml.learn.base import FitSummary, Learner, Space, expect, is_array
from pl_ml.learn.groups import validation_rows

# Per node: is it a leaf, its feature, threshold, left and right child, and value.
Nodes = tuple[Bools, Ints, Floats, Ints, Ints, Floats]
_BLOCK, _LANES = 512, 256
_BINS = 63
# Up to this many nodes a tree, it is quicker to try every split on every row than to follow each row's path.
_FEW_NODES = 128


@row_kernel(8 * _BLOCK)
def _sum_trees(
    first: int,
    last: int,
    total: Floats,
    x: Floats,
    roots: Ints,
    feature: Ints,
    number: Floats,
    children: Ints,
) -> None:
    nodes, moving = np.empty(_BLOCK, np.uint32), np.empty(_BLOCK, np.uint32)
    # A block of rows goes down one tree together, a level at a time. With no branch to guess,
    # the processor fetches many rows' nodes at once.
    for start in range(first, last, _BLOCK):
        rows, sums = x[start : min(start + _BLOCK, last)], total[start:]
        for root in roots:
            for i in range(len(rows)):
                nodes[i], moving[i] = root, i
            count = len(rows) * (feature[root] >= 0)
            while count:
                kept = 0
                for i in range(count):
                    row = moving[i]
                    node = nodes[row]
                    node = nodes[row] = np.uint32(
                        node + children[node, np.uint8(rows[row, np.uint16(feature[node])] > number[node])]
                    )
                    moving[np.uint32(kept)], kept = row, kept + (feature[node] >= 0)
                count = kept
            for i in range(len(rows)):
                sums[i] += number[nodes[i]]


@lean
def _choose(out: Floats, column: Floats, threshold: float, left: Floats, right: Floats) -> None:
    for i in range(len(out)):
        below, above = left[i], right[i]
        out[i] = above if column[i] > threshold else below


@row_kernel(8 * _BLOCK)
def _sum_small_trees(
    first: int,
    last: int,
    total: Floats,
    x: Floats,
    roots: Ints,
    feature: Ints,
    number: Floats,
    children: Ints,
) -> None:
    columns, values = np.empty((x.shape[1], _LANES), np.float32), np.empty((_FEW_NODES, _LANES), np.float32)
    # From the leaves up, a split gives each row the value of one of its children, in vector instructions.
    for start in range(first, last, _LANES):
        count = min(_LANES, last - start)
        for i in range(count):
            for k in range(len(columns)):
                columns[k, i] = x[start + i, k]
        sums = total[start : start + count]
        for tree, root in enumerate(roots):
            end = roots[tree + 1] if tree + 1 < len(roots) else len(feature)
            _fill_nodes(values, columns, count, feature[root:end], number[root:end], children[root:end])
            for i in range(count):
                sums[i] += values[0, i]


@lean
def _fill_nodes(
    values: Floats, columns: Floats, count: int, feature: Ints, number: Floats, children: Ints
) -> None:
    for node in range(len(feature) - 1, -1, -1):
        out, own = values[node, :count], number[node]
        if feature[node] < 0:
            for i in range(count):
                out[i] = own
        else:
            left, right = values[node + children[node, 0]], values[node + children[node, 1]]
            _choose(out, columns[feature[node]], own, left, right)


class _Trees(Learner):
    def _keep(self, trees: Iterable[Nodes]) -> None:
        """`number_` is a split's threshold or a leaf's value; `children_` counts from the node itself."""
        features, numbers, children = [], [], []
        for leaf, feature, threshold, left, right, value in trees:
            # Rounding down keeps `x <= threshold` as it was for every float32 x.
            rounded = threshold.astype(np.float32)
            rounded = np.where(rounded > threshold, np.nextafter(rounded, np.float32(-np.inf)), rounded)
            features.append(np.where(leaf, -1, feature).astype(np.int16))
            numbers.append(np.where(leaf, value, rounded).astype(np.float32))
            steps = np.column_stack([left, right]).astype(np.int64) - np.arange(len(leaf))[:, None]
            children.append(np.where(leaf[:, None], 0, steps).astype(np.int32))
        self.roots_ = np.cumsum([0, *map(len, features[:-1])])
        self.feature_, self.number_ = np.concatenate(features), np.concatenate(numbers)
        self.children_ = np.concatenate(children)

    def _check(self) -> None:
        super()._check()
        count = len(self.feature_)
        nodes = is_array(self.feature_, "i", count) and is_array(self.number_, "f", count)
        links = is_array(self.children_, "i", count, 2) and is_array(self.roots_, "i", len(self.roots_))
        expect(nodes and links and len(self.roots_), "a tree's arrays do not match")
        sizes = np.diff(self.roots_, append=count)
        expect(
            self.roots_[0] == 0 and (self.roots_ >= 0).all() and (sizes > 0).all(),
            "a tree starts at a wrong node",
        )
        expect(
            ((self.feature_ >= -1) & (self.feature_ < self.n_features_in_)).all(), "a tree splits on no input"
        )
        # Children that follow their parent, within its tree, leave no way round in a circle.
        left_in_tree = np.repeat(self.roots_ + sizes, sizes) - np.arange(count)
        onward = (self.children_ > 0) & (self.children_ < left_in_tree[:, None])
        sound = np.where(self.feature_[:, None] >= 0, onward, self.children_ == 0)
        expect(sound.all(), "a tree points to a wrong node")

    def _predict(self, x: Floats) -> Floats:
        total = np.zeros(len(x))
        small = np.diff(self.roots_, append=len(self.feature_)).max() <= _FEW_NODES
        add_up = _sum_small_trees if small else _sum_trees
        add_up(len(x), total, x, self.roots_, self.feature_, self.number_, self.children_)
        return total


@dataclass(kw_only=True, eq=False, repr=False)
class _Forest(_Trees):
    _grower: ClassVar[str]
    _bootstrap: ClassVar[bool]
    search_space: ClassVar[Space] = {"leaf_rows": (1, 50), "feature_share": (0.1, 1.0)}

    trees: Count = 80
    leaf_rows: Count = 5
    feature_share: Share = 0.33
    rows_per_tree: Count = 40_000
    max_rows: Count = 1_000_000
    seed: int = 0

    def _grow(self, x: Floats, y: Floats) -> Any:
        from sklearn import ensemble

        capped = len(x) > self.rows_per_tree
        return getattr(ensemble, self._grower)(
            self.trees,
            min_samples_leaf=self.leaf_rows,
            # With fewer than three candidates, a split is little better than a guess.
            max_features=min(max(round(self.feature_share * x.shape[1]), 3), x.shape[1]),
            bootstrap=self._bootstrap or capped,
            max_samples=self.rows_per_tree if capped else None,
            n_jobs=thread_count() if len(x) > 1000 else 1,
            random_state=self.seed,
        ).fit(x, y)

    def _fit(self, x: Floats, y: Floats, groups: Ints) -> None:
        grown = (member.tree_ for member in self._grow(x, y).estimators_)
        self._keep(map(self._nodes, grown))

    def _nodes(self, tree: Any) -> Nodes:
        left, right = tree.children_left, tree.children_right
        return left < 0, tree.feature, tree.threshold, left, right, tree.value[:, 0, 0] / self.trees

    def summary(self) -> FitSummary:
        summary = super().summary()
        if self.rows_used_ > self.rows_per_tree:
            summary.notes.append(f"each tree sees a random {self.rows_per_tree:,} rows")
        return summary


class RandomForest(_Forest, stored_as="random-forest"):
    """A random forest.

    Args:
        trees: Number of trees.
        leaf_rows: Fewest training rows in a leaf.
        feature_share: Fraction of the features that each split may choose from.
        rows_per_tree: Most training rows that one tree sees.
        max_rows: Most training rows to use. A larger table is sampled at random.
        seed: Seed of the random numbers.
    """

    _grower, _bootstrap = "RandomForestRegressor", True


class ExtraTrees(_Forest, stored_as="extra-trees"):
    """Extremely randomised trees, which interpolate more smoothly than a random forest.

    Args:
        trees: Number of trees.
        leaf_rows: Fewest training rows in a leaf.
        feature_share: Fraction of the features that each split may choose from.
        rows_per_tree: Most training rows that one tree sees.
        max_rows: Most training rows to use. A larger table is sampled at random.
        seed: Seed of the random numbers.
    """

    _grower, _bootstrap = "ExtraTreesRegressor", False


@dataclass(kw_only=True, eq=False, repr=False)
class Boosting(_Trees, stored_as="boosting"):
    """Histogram gradient boosting. A grouped validation split sets the number of rounds.

    Args:
        rounds: Most boosting rounds, each of which adds a tree.
        learning_rate: Factor that shrinks each tree's contribution.
        leaves: Most leaves in each boosted tree.
        leaf_rows: Fewest training rows in a leaf.
        feature_share: Fraction of the features that each split may choose from.
        early_stopping: Whether validation chooses the number of rounds.
        max_rows: Most training rows to use. A larger table is sampled at random.
        seed: Seed of the random numbers.
    """

    search_space: ClassVar[Space] = {
        "learning_rate": (0.02, 0.3),
        "leaves": (4, 255),
        "leaf_rows": (5, 500),
        "feature_share": (0.1, 1.0),
    }

    rounds: Count = 400
    learning_rate: Positive = 0.08
    leaves: Count = 31
    leaf_rows: Count = 20
    feature_share: Share = 0.3
    early_stopping: bool = True
    max_rows: Count = 1_000_000
    seed: int = 0

    def _grow(self, x: Floats, y: Floats, rounds: int, **validation: Floats) -> Any:
        from sklearn.ensemble import HistGradientBoostingRegressor

        booster = HistGradientBoostingRegressor(
            max_iter=rounds,
            learning_rate=self.learning_rate,
            max_leaf_nodes=max(self.leaves, 2),
            min_samples_leaf=min(self.leaf_rows, max(len(x) // 5, 1)),
            max_features=self.feature_share,
            max_bins=_BINS,
            early_stopping=bool(validation),
            n_iter_no_change=25,
            random_state=self.seed,
        )
        with limit_openmp():
            return booster.fit(x, y, **validation)

    def _fit(self, x: Floats, y: Floats, groups: Ints) -> None:
        rounds = self.rounds
        self.curves_: dict[str, list[float]] = {}
        if self.early_stopping and len(x) > 2:
            held = validation_rows(groups, self.seed)
            trial = self._grow(x[~held], y[~held], rounds, X_val=x[held], y_val=y[held])
            rounds = max(int(np.argmax(trial.validation_score_)), 1)
            # The scores are minus half the squared error.
            scores = {"training": trial.train_score_, "validation": trial.validation_score_}
            self.curves_ = {name: np.sqrt(np.abs(2 * score[1:])).tolist() for name, score in scores.items()}
        # scikit-learn has no public view of these trees; a test compares our predictions with its own.
        fields = ("feature_idx", "num_threshold", "left", "right", "value")
        tables = (stage[0].nodes for stage in self._grow(x, y, rounds)._predictors)
        self._keep((nodes["is_leaf"] > 0, *(nodes[name] for name in fields)) for nodes in tables)
