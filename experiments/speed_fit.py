"""Fitting a model beside an earlier release: python experiments/speed_fit.py LINKS_CSV OTHER_CHECKOUT

`auto` is trained once. `mlp` is benchmarked on the table's column `fold`.
"""

import subprocess
import sys
from pathlib import Path

TIMED = """
import sys, timeit, pandas, pl_ml
table = pandas.read_csv(sys.argv[1])
pl_ml.train(table, model=sys.argv[2])  # Compiles and imports.
if sys.argv[2] == "auto":
    print(sorted(timeit.repeat(lambda: pl_ml.train(table), number=1, repeat=3))[1])
else:
    results = pl_ml.benchmark(table, models=sys.argv[2], split="column:fold").results
    print(results.set_index("model").seconds[sys.argv[2]])
"""


def seconds(checkout: Path, links: Path, model: str) -> float:
    """Python imports from its working folder first."""
    return float(subprocess.check_output([sys.executable, "-c", TIMED, links.resolve(), model], cwd=checkout))


if __name__ == "__main__":
    links, other = map(Path, sys.argv[1:])
    for model in ("auto", "mlp"):
        now, before = (seconds(checkout, links, model) for checkout in (Path(__file__).parent.parent, other))
        print(f"{model}: {now:.1f} s against {before:.1f} s: {now / before:.2f} of the time")
