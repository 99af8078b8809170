"""General-purpose solvers on the same problem: SCIP, which is global, and SciPy's local SLSQP.

Both get the convenient form, in shares of the power that the AP receives. Neither shares code with
the oracle.
"""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from oracle import Instance, MultiApInstance


class Answer(NamedTuple):
    """A peer's answer to one problem. `seconds` is CPU time, without building the model."""

    status: str
    cost: float
    power_ap: np.ndarray
    power_bs: np.ndarray
    seconds: float


def solve_scip(
    instance: Instance, tolerance: float = 1e-6, time_limit: float = 60.0, tighten: bool = False
) -> Answer:
    """Solve one problem with SCIP; the status is "optimal", "infeasible" or "unknown".

    `tighten` narrows the variables by linear programmes, which can pay when energy has a price.
    """
    model = _new_model(tolerance, time_limit)
    model.setParam("propagating/obbt/freq", 0 if tighten else -1)
    inverse_noise, shares, offloaded, power = _add_slot(model, instance)
    energy = _energy(instance, power) * (1 / (instance.demand.sum() or 1))
    model.setObjective(_mean_price(instance, offloaded, _scaled(instance)[2]) + energy)
    status, seconds = _optimise(model)
    if status != "optimal":
        silent = np.zeros(instance.users)
        return Answer(status, math.inf, silent, silent, seconds)
    found = [np.array([model.getVal(v) for v in each]) for each in (shares, offloaded)]
    powers = _powers(instance, found[0] * model.getVal(inverse_noise), found[1])
    return Answer("optimal", _cost(instance, model.getObjVal()), *powers, seconds)


def scip_plan_cost(
    slots: Instance | MultiApInstance, allowance: np.ndarray, outage_price: float | None = None
) -> float:
    """The least bill of a few one-second slots under `(users,)` allowances; NaN if not proved."""
    model, unit = _new_model(1e-6, time_limit=60.0), slots.demand.mean()
    if isinstance(slots, Instance):
        slots = MultiApInstance(**vars(slots) | {"gain_ap": slots.gain_ap[:, None]})
    each = [_add_aps(model, slots[t], outage_price) for t in range(len(slots.demand))]
    paid, to_bs = (sum(part) * (1 / unit) for part in zip(*each, strict=True))
    beyond = np.array([model.addVar() for _ in range(slots.users)])
    for i in range(slots.users):
        model.addCons(beyond[i] >= to_bs[i] - allowance[i] / unit)
    model.setObjective(paid + (np.atleast_2d(slots.price_bs)[0] * beyond).sum())
    return model.getObjVal() * unit / 1e9 if _optimise(model)[0] == "optimal" else math.nan


class Bracket(NamedTuple):
    """Where SCIP leaves the optimum: both ends are inf if it proves that there is none."""

    status: str
    lower_bound: float
    cost: float
    seconds: float


def scip_bracket(
    instance: MultiApInstance, tolerance: float = 1e-6, time_limit: float = 60.0
) -> Bracket:
    """Solve one problem with several APs, with a binary variable for each user at each AP."""
    from pyscipopt import SCIP_PARAMSETTING

    model = _new_model(tolerance, time_limit)
    # On other problems than the benchmark's, only the cuts of the nonlinear constraints paid.
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setParam("constraints/nonlinear/sepafreq", 1)
    paid, to_bs = _add_aps(model, instance)
    bill = paid + (instance.price_bs * to_bs).sum()
    model.setObjective(bill * (1 / (instance.demand.sum() or 1)))
    status, seconds = _optimise(model)
    ends = model.getDualbound(), model.getPrimalbound()
    costs = [math.inf if model.isInfinity(end) else _cost(instance.at(0), end) for end in ends]
    return Bracket(status, *costs, seconds)


def _add_aps(
    model: Any, instance: MultiApInstance, outage_price: float | None = None
) -> tuple[Any, Any]:
    """Add one problem; return its cost but for BS traffic, times 1e9, and `(users,)` BS rates."""
    from pyscipopt import exp, quicksum

    power_ap = [model.addVar(ub=cap) for cap in instance.max_power_ap]
    power_bs = [model.addVar(ub=cap) for cap in instance.max_power_bs]
    each = [_add_ap(model, instance.at(ap), power_ap) for ap in range(instance.aps)]
    chosen, offloaded = (np.array(part) for part in zip(*each, strict=True))
    dropped = np.array([model.addVar(vtype="B") if outage_price else 0 for _ in power_ap])
    bits = offloaded * instance.bandwidth_ap[:, None] / math.log(2)
    to_bs = instance.demand * (1 - dropped) - bits.sum(axis=0)
    snr_bs = _scaled(instance.at(0))[1]
    for i in range(instance.users):
        model.addCons(quicksum(chosen[:, i]) + dropped[i] == 1)
        nats = to_bs[i] * (math.log(2) / instance.bandwidth_bs)
        model.addCons(exp(nats) - 1 <= snr_bs[i] * power_bs[i])
        model.addCons(power_ap[i] + power_bs[i] <= instance.max_power[i])
    outage = (outage_price or 0) * (instance.demand * dropped).sum()
    energy = _energy(instance, np.add(power_ap, power_bs))
    return (instance.price_ap[:, None] * bits).sum() + outage + energy, to_bs


def _add_ap(model: Any, instance: Instance, power_ap: list[Any]) -> tuple[list[Any], list[Any]]:
    """Add one of several APs; return who chooses it, and the nats that they offload to it."""
    from pyscipopt import exp, quicksum

    snr_ap, snr_bs, nats = _scaled(instance)
    most_bs = np.log1p(snr_bs * np.minimum(instance.max_power_bs, instance.max_power))
    least = np.maximum(nats - most_bs * instance.bandwidth_bs / instance.bandwidth_ap, 0)
    inverse_noise = model.addVar(lb=1, ub=1 + snr_ap @ instance.max_power_ap)
    chosen = [model.addVar(vtype="B") for _ in nats]
    shares = [model.addVar(ub=-math.expm1(-most)) for most in nats]
    offloaded = [model.addVar(ub=most) for most in nats]
    model.addCons(inverse_noise * (1 - quicksum(shares)) >= 1)
    for i in range(instance.users):
        model.addCons(1 - shares[i] == exp(-offloaded[i]))
        model.addCons(shares[i] * inverse_noise <= snr_ap[i] * power_ap[i])
        # Both ends of the choice are tied to the binary, which tightens the relaxation.
        model.addCons(offloaded[i] <= nats[i] * chosen[i])
        model.addCons(offloaded[i] >= least[i] * chosen[i])
        model.addCons(shares[i] <= -math.expm1(-nats[i]) * chosen[i])
    return chosen, offloaded


def _new_model(tolerance: float, time_limit: float) -> Any:
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    _tune(model)
    model.setParams({"limits/gap": tolerance, "limits/time": time_limit, "numerics/feastol": 1e-8})
    return model


def _tune(model: Any) -> None:
    """The quickest settings found, on other slots than the benchmark's.

    Of the heuristics only the local solver pays. Run at the root alone, it leaves one slot in a
    hundred very slow, so it also runs at every twentieth depth.
    """
    from pyscipopt import SCIP_PARAMSETTING

    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams(
        {"heuristics/subnlp/freq": 20, "propagating/obbt/freq": -1, "conflict/enable": False}
    )


def _add_slot(model: Any, instance: Instance) -> tuple[Any, list[Any], list[Any], Any]:
    """Add one problem; return its inverse noise share, shares, offloaded nats and total powers."""
    from pyscipopt import exp, quicksum

    snr_ap, snr_bs, nats = _scaled(instance)
    ratio = instance.bandwidth_ap / instance.bandwidth_bs
    most_snr = 1 + snr_ap @ instance.max_power_ap
    inverse_noise = model.addVar(lb=1, ub=most_snr)
    shares = [model.addVar(ub=-math.expm1(-most)) for most in nats]
    offloaded = [model.addVar(ub=most) for most in nats]
    power_ap = [model.addVar(ub=cap) for cap in instance.max_power_ap]
    power_bs = [model.addVar(ub=cap) for cap in instance.max_power_bs]
    model.addCons(inverse_noise * (1 - quicksum(shares)) >= 1)
    for i in range(instance.users):
        model.addCons(1 - shares[i] == exp(-offloaded[i]))
        model.addCons(shares[i] * inverse_noise <= snr_ap[i] * power_ap[i])
        model.addCons(exp(ratio * (nats[i] - offloaded[i])) - 1 <= snr_bs[i] * power_bs[i])
        model.addCons(power_ap[i] + power_bs[i] <= instance.max_power[i])
    return inverse_noise, shares, offloaded, np.add(power_ap, power_bs)


def _energy(instance: Instance | MultiApInstance, power: np.ndarray) -> Any:
    """The cost of `(users,)` total powers, times 1e9."""
    return (1e9 * instance.price_energy * power).sum() if np.any(instance.price_energy) else 0.0


def _optimise(model: Any) -> tuple[str, float]:
    """Run SCIP, and return "optimal", "infeasible" or "unknown", and its CPU seconds."""
    start = time.process_time()
    try:
        model.optimize()
        status = model.getStatus()
    except Exception:  # SCIP's LP solver may give up on extreme numbers, with no narrower type.
        status = "error"
    verdicts = {"optimal": "optimal", "gaplimit": "optimal", "infeasible": "infeasible"}
    return verdicts.get(status, "unknown"), time.process_time() - start


def solve_slsqp(instance: Instance) -> Answer:
    """Solve one problem with SLSQP from an even split; the status is "feasible" or "unknown".

    The variables are the offloaded fractions, and the start is scaled to fit the AP if it must be.
    """
    from scipy.optimize import minimize

    snr_ap, _, nats = _scaled(instance)

    def room(fractions: np.ndarray) -> np.ndarray:
        shares = -np.expm1(-fractions * nats)
        noise_share = 1 - shares.sum()
        power_bs = _powers(instance, shares, fractions * nats)[1]
        # Multiplied through by the noise share, which removes the pole at zero.
        return np.concatenate(
            [
                [noise_share],
                noise_share * instance.max_power_ap - shares / snr_ap,
                noise_share * (instance.max_power - power_bs) - shares / snr_ap,
                instance.max_power_bs - power_bs,
            ]
        )

    start = time.process_time()
    found = minimize(
        lambda fractions: _mean_price(instance, fractions * nats, nats),
        np.full(instance.users, min(0.5, 0.9 / nats.sum())),
        method="SLSQP",
        bounds=[(0, 1)] * instance.users,
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-9, "maxiter": 200},
    )
    seconds = time.process_time() - start
    shares = -np.expm1(-found.x * nats)
    powers = _powers(instance, shares / (1 - shares.sum()), found.x * nats)
    status = "feasible" if found.success else "unknown"
    return Answer(status, _cost(instance, found.fun), *powers, seconds)


def within_caps(instance: Instance, answer: Answer) -> tuple[np.ndarray, np.ndarray]:
    """A peer's powers, cut back to what the caps really allow."""
    power_ap = np.clip(answer.power_ap, 0, np.minimum(instance.max_power_ap, instance.max_power))
    left = np.minimum(instance.max_power_bs, instance.max_power - power_ap)
    return power_ap, np.clip(answer.power_bs, 0, left)


def _scaled(instance: Instance) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The SNR of a watt on each link, and the demands in nats for each hertz of the AP's band."""
    return (
        instance.gain_ap / (instance.bandwidth_ap * instance.noise_density),
        instance.gain_bs / (instance.bandwidth_bs * instance.noise_density),
        instance.demand * math.log(2) / instance.bandwidth_ap,
    )


def _mean_price(instance: Instance, offloaded: Any, nats: np.ndarray) -> Any:
    """The objective, of order 1: the mean price of a bit. Both arrays are `(users,)`."""
    weights = np.full(len(nats), 1 / (nats.sum() or 1))
    saved = (instance.price_bs - instance.price_ap) * weights
    return float(instance.price_bs * weights @ nats) - saved @ offloaded


def _cost(instance: Instance, mean_price: float) -> float:
    return float(mean_price * instance.demand.sum() / 1e9)


def _powers(
    instance: Instance, received: np.ndarray, offloaded: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The powers that are `received` over the noise at the AP, and carry the rest to the BS."""
    snr_ap, snr_bs, nats = _scaled(instance)
    needed = np.expm1(instance.bandwidth_ap / instance.bandwidth_bs * (nats - offloaded))
    return (
        np.divide(received, snr_ap, out=np.zeros_like(nats), where=snr_ap > 0),
        np.divide(needed, snr_bs, out=np.zeros_like(nats), where=snr_bs > 0),
    )
