"""How often NBP's intervals hold the truth on data drawn from the model: python benchmarks/paper/nbp_coverage.py"""

import argparse

from abforecast.benchmark import BenchmarkPlan, run_benchmark
from abforecast.core.cores import core_count

# The second has rD = 0.7, where trigger counts have no variance.
TRAFFIC = ["nbp beta=0.5 sigma=0.5 c=50 r=5", "nbp beta=0.05 sigma=0.5 c=50 r=0.1"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--jobs", type=int, default=core_count())
    arguments = parser.parse_args()
    plan = BenchmarkPlan(
        models=["nbp", "nbp-first-trigger", "nbp-regression"],
        simulations=TRAFFIC,
        replicates=arguments.draws,
        frequencies=2,
        durations=False,
    )
    scores = run_benchmark(plan=plan, jobs=arguments.jobs).scores
    print("| traffic | model | quantity | draws | 80% | 95% |\n| --- | --- | --- | --: | --: | --: |")
    for score in scores:
        if score.dataset is not None:
            cells = [score.dataset, score.model, score.quantity, score.cases]
            print("|", " | ".join([*map(str, cells), *(f"{share:.1%}" for share in score.coverage.values())]), "|")


if __name__ == "__main__":
    main()
