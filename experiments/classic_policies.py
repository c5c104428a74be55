"""`compare` on Zipkin's 32 instances, beside the costs that he publishes."""

import numpy as np
from common import problem_of, publish, published

import jaxinv as ji

COLUMNS = {
    "base-stock": "best_base_stock",
    "myopic": "myopic",
    "myopic-2": "myopic_2",
    "vector": "std_vector_base_stock",
    "dual-balancing": "dual_balancing",
    "constant": "best_constant",
}

if __name__ == "__main__":
    tables = published("zipkin-2008") + published("zipkin-2008-policies")
    theirs = {}
    for row in tables:
        theirs.setdefault((row.demand, row.p, row.L), {}).update(row._asdict())
    results = ji.compare(list(map(problem_of, published("zipkin-2008"))))
    results.plot("docs/img/compare.png")
    rows = []
    for name, found in results.to_frame().groupby("policy", sort=False):
        row = [f"`{name}`", f"{found.gap.mean():.2%}", f"{found.gap.max():.2%}", "", ""]
        if name in COLUMNS:
            ratios = found.cost.to_numpy() / [each[COLUMNS[name]] for each in theirs.values()] - 1
            row[3:] = np.sum(abs(ratios) <= 0.01), f"{ratios.min():+.1%} to {ratios.max():+.1%}"
        rows.append(row)
    header = ["policy", "mean gap", "worst gap", "within 1% of Zipkin, of 32", "against Zipkin"]
    publish("classic-policies", header, rows[1:], measured=False)
