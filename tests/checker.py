"""Check a solution against equations (1), (2) and (4) of the paper, sharing no code with oracle."""

from types import SimpleNamespace

import numpy as np

ROUNDING = 1e-9


def rates_of(instance, power_ap, power_bs):
    """The rates that these powers carry to the AP and to the BS: equations (1) and (2)."""
    received, ap = power_ap * instance.gain_ap, getattr(instance, "ap", 0)
    others = sum((ap == k) * _others(received * (ap == k)) for k in np.unique(ap))
    sinr = received / (others + instance.bandwidth_ap * instance.noise_density)
    snr = power_bs * instance.gain_bs / (instance.bandwidth_bs * instance.noise_density)
    return (
        instance.bandwidth_ap * np.log1p(sinr) / np.log(2),
        instance.bandwidth_bs * np.log1p(snr) / np.log(2),
    )


def _others(received):
    # Sum the users before and after each one: a total less its own part would lose weak ones.
    nothing = np.zeros_like(received[..., :1])
    before = np.concatenate([nothing, received[..., :-1]], -1).cumsum(-1)
    return before + np.concatenate([nothing, received[..., :0:-1]], -1).cumsum(-1)[..., ::-1]


def associated(instance, ap):
    """A problem with several APs, with the gain, bandwidth and price of each user's own `ap`."""
    assert ap.shape == instance.demand.shape, f"ap has shape {ap.shape}"
    _require((ap >= 0) & (ap < instance.aps), "there is no such AP")
    own = {name: getattr(instance, name)[ap] for name in ("bandwidth_ap", "price_ap")}
    gain_ap = np.take_along_axis(instance.gain_ap, ap[..., None, :], -2)[..., 0, :]
    return SimpleNamespace(**vars(instance) | own | {"gain_ap": gain_ap, "ap": ap})


def cost_of(instance, rate_ap, rate_bs):
    """The bill in dollars per second: equation (4), with prices per gigabit."""
    return (instance.price_ap * rate_ap + instance.price_bs * rate_bs).sum(-1) / 1e9


def energy_of(instance, power_ap, power_bs):
    """What these powers cost, in dollars per second."""
    return (instance.price_energy * (power_ap + power_bs)).sum(-1)


def power_bs_for(instance, rate_bs):
    """The power that carries these rates to the BS: equation (2), solved. NaN with no link."""
    noise = instance.bandwidth_bs * instance.noise_density
    with np.errstate(all="ignore"):
        return noise * np.expm1(rate_bs * np.log(2) / instance.bandwidth_bs) / instance.gain_bs


def outage_of(instance, solution, outage_price):
    """The bill for the users who are dropped, in dollars per second."""
    return (outage_price or 0) * (instance.demand * ~solution.admitted).sum(-1) / 1e9


def check_allocation(instance, solution, *, outage_price=None, tolerance=1e-7):
    """Assert that a solution, single or batch, meets every constraint and is billed rightly.

    A problem with no allocation must be silent and cost `inf`. Pass `outage_price` if users may be
    dropped. `tolerance` is the error allowed in a rate, as a part of the user's demand.
    """
    if hasattr(instance, "aps"):
        instance = associated(instance, solution.ap)
    allocated = _check_certificate(solution)
    served = solution.admitted & allocated[..., None]
    dropped = ~solution.admitted & allocated[..., None]
    _check_links(instance, solution, served, tolerance)
    _require(~dropped | (outage_price is not None), "a user is dropped with no outage_price")
    outage = outage_of(instance, solution, outage_price)
    bill = cost_of(instance, solution.rate_ap, solution.rate_bs) + outage
    energy = energy_of(instance, solution.power_ap, solution.power_bs)
    billed = np.isclose(solution.cost, bill + energy, rtol=ROUNDING, atol=0)
    _require(~allocated | billed, "cost is not the bill")
    apart = np.isclose(solution.energy_cost, energy, rtol=ROUNDING, atol=0)
    _require(apart, "energy_cost is not what the powers cost")


def plan_bill(instance, rate_ap, rate_bs, allowance, slot_duration=1.0):
    """An episode's bill for its traffic in dollars, from `(slots, users)` rates and allowances."""
    beyond = np.maximum(rate_bs.sum(0) * slot_duration - allowance, 0)
    price_bs = np.atleast_2d(instance.price_bs)[0]
    return ((instance.price_ap * rate_ap).sum() * slot_duration + (price_bs * beyond).sum()) / 1e9


def check_plan(instance, allowance, plan, slot_duration=1.0, *, outage_price=None, tolerance=1e-7):
    """Assert that a plan for a batch of slots meets every constraint, and is billed rightly."""
    if hasattr(instance, "aps"):
        instance = associated(instance, plan.ap)
    else:
        _require(plan.ap == 0, "there is no such AP")
    allocated = _check_certificate(plan)
    _check_links(instance, plan, plan.admitted & allocated, tolerance)
    dropped = ~plan.admitted & allocated
    _require(~dropped | (outage_price is not None), "a user is dropped with no outage_price")
    assert plan.prices.shape == instance.demand.shape[-1:], f"prices has shape {plan.prices.shape}"
    _require((plan.prices >= 0) & (plan.prices <= instance.price_bs), "prices are out of range")
    bill = plan_bill(instance, plan.rate_ap, plan.rate_bs, allowance, slot_duration)
    bill += (outage_price or 0) * (instance.demand * dropped).sum() * slot_duration / 1e9
    energy = energy_of(instance, plan.power_ap, plan.power_bs).sum() * slot_duration
    apart = np.isclose(plan.energy_cost, energy, rtol=ROUNDING, atol=0)
    _require(apart, "energy_cost is not what the powers cost")
    # Traffic less an allowance is only as exact as the traffic.
    noise = 1e-14 * plan_bill(instance, plan.rate_ap, plan.rate_bs, 0, slot_duration)
    billed = np.isclose(plan.cost, bill + energy, rtol=ROUNDING, atol=noise)
    _require(~allocated | billed, "cost is not the bill")


def _check_certificate(answer):
    """Check that status, cost and bound agree, and return where there is an allocation."""
    status = np.asarray(answer.status).astype(str)
    allocated = (status == "optimal") | (status == "feasible")
    cost, bound = np.asarray(answer.cost), np.asarray(answer.lower_bound)
    _require(np.where(allocated, np.isfinite(cost), cost == np.inf), "cost belies the status")
    _require((bound == np.inf) == (status == "infeasible"), "lower_bound belies the status")
    _require(bound <= cost, "lower_bound is above the cost")
    return np.asarray(allocated)


def _check_links(instance, answer, served, tolerance):
    """Check the powers against the caps, and the rates against the powers and the demands."""
    shape = instance.gain_ap.shape
    for name in ("power_ap", "power_bs", "rate_ap", "rate_bs"):
        values = getattr(answer, name)
        assert values.shape == shape, f"{name} has shape {values.shape}, not {shape}"
        _require(np.isfinite(values) & (values >= 0), f"{name} is negative or not finite")
    power_ap, power_bs = answer.power_ap, answer.power_bs
    _require(power_ap <= instance.max_power_ap * (1 + ROUNDING), "max_power_ap is exceeded")
    _require(power_bs <= instance.max_power_bs * (1 + ROUNDING), "max_power_bs is exceeded")
    _require(power_ap + power_bs <= instance.max_power * (1 + ROUNDING), "max_power is exceeded")
    _require(served | (power_ap + power_bs == 0), "a user who is not served transmits")

    rate_ap, rate_bs = rates_of(instance, power_ap, power_bs)
    slack = tolerance * instance.demand
    _require(abs(rate_ap - answer.rate_ap) <= slack, "rate_ap is not what the powers carry")
    _require(abs(rate_bs - answer.rate_bs) <= slack, "rate_bs is not what the powers carry")
    _require(~served | (rate_ap + rate_bs >= instance.demand - slack), "a demand is not met")


def _require(holds, fault):
    assert np.all(holds), f"{fault}, at {np.argwhere(~np.atleast_1d(holds))[:5].tolist()}"
