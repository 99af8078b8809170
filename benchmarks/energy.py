"""The exact solver's speed when energy has a price: against SCIP, and against having none."""

import math
import statistics
from collections.abc import Iterator

import numpy as np

from benchmarks.peers import solve_scip
from benchmarks.report import Row
from benchmarks.solver import certified, draw, seconds_each, shown
from dualconn_env.registry import IDS
from oracle import solve

ENV_ID = "DualConn-Energy-v0"
# A slot that SCIP has not finished by then counts for this long.
_SCIP_SECONDS = 5.0


def run(quick: bool) -> list[Row]:
    """Measure every row; `quick` uses few instances, and only shows that the benchmark works."""
    count = 20 if quick else 1000
    solve(draw(ENV_ID, 1)[0])
    crowd = draw("DualConn-32-v0", count * (1 if quick else 10), **IDS[ENV_ID])
    prices = "32 users, at the prices of DualConn-Energy-v0"
    return [
        _against_scip(math.ceil(count / 5)),
        certified(f"{prices}, at 1e-4", crowd, 1e-4),
        certified(f"{prices}, at 1e-6", crowd[:count], 1e-6, target=""),
        *_against_no_price(count),
    ]


def _against_scip(count: int) -> Row:
    batch = draw(ENV_ID, count)
    ours, costs = seconds_each(batch), solve(batch).cost
    tries = [
        [solve_scip(batch[row], time_limit=_SCIP_SECONDS, tighten=tighten) for row in range(count)]
        for tighten in (False, True)
    ]
    plain, tight = (statistics.fmean(answer.seconds for answer in each) for each in tries)
    found = np.array([[answer.cost for answer in each] for each in tries])
    apart = np.abs(found / costs - 1)[np.isfinite(found)].max()
    ratio = min(plain, tight) / ours
    return Row(
        f"Against SCIP: {count} {ENV_ID} slots at 1e-6, one thread",
        f"{ratio:,.0f} times faster: {shown(ours)} a slot, against {shown(plain)}, or "
        f"{shown(tight)} with bound tightening; SCIP left {np.isinf(found).sum()} of its "
        f"{found.size} solves unfinished; costs within {apart:.0e}",
        "500 times",
        bool(ratio >= 500 and apart <= 1e-5),
    )


def _against_no_price(count: int) -> Iterator[Row]:
    for name, part in (("8", 1), ("Overload", 1), ("12x3", 20)):
        env_id = f"DualConn-{name}-v0"
        options = {"outage_price": IDS[env_id].get("outage_price")}
        batch = draw(env_id, math.ceil(count / part), **IDS[ENV_ID])
        priced, free = (
            seconds_each(b, **options) for b in (batch, batch.replace(price_energy=0.0))
        )
        proved = np.count_nonzero(solve(batch, **options).status == "optimal")
        yield Row(
            f"{env_id} at those prices, against no price",
            f"{priced / free:.1f} times: {shown(priced)} against {shown(free)} a slot; "
            f"{proved:,} of {len(batch.demand):,} certified",
        )
