"""Check a solution against equations (1), (2) and (4) of the paper, sharing no code with oracle."""

import numpy as np

ROUNDING = 1e-9


def rates_of(instance, power_ap, power_bs):
    """The rates that these powers carry to the AP and to the BS: equations (1) and (2)."""
    received = power_ap * instance.gain_ap
    # Sum the users before and after each one: a total less its own part would lose weak ones.
    nothing = np.zeros_like(received[..., :1])
    before = np.concatenate([nothing, received[..., :-1]], -1).cumsum(-1)
    after = np.concatenate([nothing, received[..., :0:-1]], -1).cumsum(-1)[..., ::-1]
    sinr = received / (before + after + instance.bandwidth_ap * instance.noise_density)
    snr = power_bs * instance.gain_bs / (instance.bandwidth_bs * instance.noise_density)
    return (
        instance.bandwidth_ap * np.log1p(sinr) / np.log(2),
        instance.bandwidth_bs * np.log1p(snr) / np.log(2),
    )


def cost_of(instance, rate_ap, rate_bs):
    """The bill in dollars per second: equation (4), with prices per gigabit."""
    return (instance.price_ap * rate_ap + instance.price_bs * rate_bs).sum(-1) / 1e9


def check_allocation(instance, solution, *, outage_price=None, tolerance=1e-7):
    """Assert that a solution, single or batch, meets every constraint and is billed rightly.

    A problem with no allocation must be silent and cost `inf`. Pass `outage_price` if users may be
    dropped. `tolerance` is the error allowed in a rate, as a part of the user's demand.
    """
    shape = instance.gain_ap.shape
    for name in ("power_ap", "power_bs", "rate_ap", "rate_bs"):
        values = getattr(solution, name)
        assert values.shape == shape, f"{name} has shape {values.shape}, not {shape}"
        _require(np.isfinite(values) & (values >= 0), f"{name} is negative or not finite")
    status = np.asarray(solution.status).astype(str)
    allocated = (status == "optimal") | (status == "feasible")
    cost, bound = np.asarray(solution.cost), np.asarray(solution.lower_bound)
    _require(np.where(allocated, np.isfinite(cost), cost == np.inf), "cost belies the status")
    _require((bound == np.inf) == (status == "infeasible"), "lower_bound belies the status")
    _require(bound <= cost, "lower_bound is above the cost")

    power_ap, power_bs = solution.power_ap, solution.power_bs
    _require(power_ap <= instance.max_power_ap * (1 + ROUNDING), "max_power_ap is exceeded")
    _require(power_bs <= instance.max_power_bs * (1 + ROUNDING), "max_power_bs is exceeded")
    _require(power_ap + power_bs <= instance.max_power * (1 + ROUNDING), "max_power is exceeded")
    served = solution.admitted & allocated[..., None]
    dropped = ~solution.admitted & allocated[..., None]
    _require(served | (power_ap + power_bs == 0), "a user who is not served transmits")
    _require(~dropped | (outage_price is not None), "a user is dropped with no outage_price")

    rate_ap, rate_bs = rates_of(instance, power_ap, power_bs)
    slack = tolerance * instance.demand
    _require(abs(rate_ap - solution.rate_ap) <= slack, "rate_ap is not what the powers carry")
    _require(abs(rate_bs - solution.rate_bs) <= slack, "rate_bs is not what the powers carry")
    _require(~served | (rate_ap + rate_bs >= instance.demand - slack), "a demand is not met")

    outage = (outage_price or 0) * (instance.demand * dropped).sum(-1) / 1e9
    bill = cost_of(instance, solution.rate_ap, solution.rate_bs) + outage
    _require(~allocated | np.isclose(cost, bill, rtol=ROUNDING, atol=0), "cost is not the bill")


def _require(holds, fault):
    assert np.all(holds), f"{fault}, at {np.argwhere(~np.atleast_1d(holds))[:5].tolist()}"
