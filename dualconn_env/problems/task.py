"""The offloading problem as a task: a scenario, an action mode and any features, put together."""

import copy
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dualconn_env.core.keywords import defaults_of, refuse_unknown
from dualconn_env.core.layout import Layout
from dualconn_env.core.streams import TEST_EPISODES
from dualconn_env.core.task import CERTIFIED, BaseTask, Reference
from dualconn_env.problems import observations
from dualconn_env.problems.actions.access import ALLOCATION, OneAp, SeveralAps
from dualconn_env.problems.actions.modes import ONE_AP_MODES, POWER_MODES, decisions_of
from dualconn_env.problems.actions.solved import Solved
from dualconn_env.problems.energy import (
    ENERGY_FIELD,
    EnergyPrices,
    energy_costs,
    most_energy_costs,
    observe_prices,
)
from dualconn_env.problems.features import refuse
from dualconn_env.problems.hindsight import Hindsight, planner_of
from dualconn_env.problems.outcome import Outcome
from dualconn_env.problems.plans import PACE, PLAN_FIELDS, PLAN_KEYWORDS, DataPlans, rescore
from dualconn_env.problems.rules import SHORTFALL_TOLERANCE, make_rules
from dualconn_env.scenarios.base import Scenario
from dualconn_env.scenarios.presets import PRESETS, preset_of
from dualconn_env.scenarios.replay import InOrder
from dualconn_env.slots import records
from dualconn_env.slots.records import KNOWN_GAINS, MAX_HISTORY, PAST_GAINS, PRICE_ENERGY
from oracle import Instance, MultiApInstance, Solution
from oracle.instance import USER_FIELDS, Cell, prices_energy
from oracle.physics import GIGABIT, noise_ap
from oracle.runtime.checks import check_integer
from oracle.several_aps.instance import MAX_AP_USERS

MOST_EXACT_USERS = 14
BRACKET = 2e-3
"""With several APs and more users, the expert stops this near its bound, and suites are smaller."""
_SUITE_EPISODES, _SUITE_EPISODES_WITH_APS = 200, 50


class Task(BaseTask):
    """The offloading problem, with whatever features its keywords ask for; see `make_task`.

    Attributes:
        aps: How many APs a user chooses from; zero where there is no such choice.
        access: What solves one slot, and plays it given its powers.
        control: What plays, encodes and repairs the actions of its mode.
        plans: The data plans, if there are any.
        energy: The prices of energy, if it has any.
    """

    problem = "the offloading problem"
    broadcast_field = observations.BROADCAST

    def __init__(
        self,
        *,
        scenario: str = "drops",
        action_mode: str = "ap_power",
        episode_length: int = 1,
        outage_price: float | None = None,
        shortfall_weight: float = 1.0,
        infeasible_penalty: float | None = None,
        history: int = 0,
        **parameters: Any,
    ) -> None:
        self.action_mode = action_mode
        self.episode_length = check_integer("episode_length", episode_length)
        self.history = check_integer("history", history, least=0, most=MAX_HISTORY)
        self.scenario, plan, prices = _shared_out(scenario, parameters)
        self.users, self.aps, self.trace = (
            self.scenario.users,
            self.scenario.aps,
            self.scenario.trace,
        )
        self._scoring = (outage_price, shortfall_weight, infeasible_penalty)
        self.plans = DataPlans(self.scenario, self.episode_length, **plan) if plan else None
        self.sequential = self.plans is not None
        energy, knowledge = EnergyPrices(self.users, **prices), self.scenario.knowledge
        self.energy = energy if energy.present else None
        self._penalises_power = infeasible_penalty is None
        present = {
            "several APs": self.aps,
            "admission": outage_price is not None,
            "data plans": self.plans,
            "history": self.history,
            "delay": knowledge.delay or (self.scenario.stale and not knowledge.stale),
            "noise": knowledge.estimation_noise,
            "energy": self.energy,
        }
        self.features = frozenset(name for name, has in present.items() if has)
        self._decisions = decisions_of(action_mode, self.features)
        self.assisted = action_mode not in POWER_MODES
        if self.energy and action_mode == "priority":
            warnings.warn(
                "'priority' actions cannot express the optimum when energy has a price, as it may "
                "leave several users between their least and largest shares: 'portion' actions can",
                stacklevel=2,
            )
        self._set_cell(self.scenario.cell, self.scenario.feasible_only)
        self._name_fields()
        self._size_suites()

    def _set_cell(self, cell: Cell, feasible_only: bool) -> None:
        self.cell = cell
        self.rules = make_rules(cell, self.scenario.stale, bool(self.energy), *self._scoring)
        mode = ONE_AP_MODES["ap_power" if self._decisions else self.action_mode](cell, self.rules)
        self.access: Any = SeveralAps(mode, self.aps) if self.aps else OneAp(mode)
        self.control: Any = (
            Solved(self.access, self._decisions, self.plans) if self._decisions else self.access
        )
        self.always_servable = feasible_only or self.rules.admission

    def _name_fields(self) -> None:
        """Each feature adds its fields to the slot, the observation, the action and the outcome."""
        drawn, planned = records.slot_type_of(self.aps, self.history), self.sequential
        priced = (PRICE_ENERGY,) * bool(self.energy)
        added = [(name, "f8") for name in DataPlans.slot_fields * planned + priced]
        self.slot_type = np.dtype(drawn.descr + added) if added else drawn
        observed = (
            observations.link_fields(self.history)
            + (ENERGY_FIELD,) * bool(self.energy and self.energy.observed)
            + (PLAN_FIELDS + (PACE,) * self.assisted) * planned
        )
        self.observation_layout = Layout((self.users, self.aps)[: 1 + bool(self.aps)], observed)
        self.action_layout = Layout((self.users,), self.control.fields)
        self.sent_fields = Outcome._fields[4:] + ("ap",) * bool(self.aps)
        self.allocation_fields = ALLOCATION + ("ap",) * bool(self.aps)
        self.expert_stats = ("price", "bill", "bill_bound") * planned
        unstored = ("x", "y", *(() if self.rules.stale else KNOWN_GAINS))
        self.stored_fields = tuple(n for n in self.slot_type.names or () if n not in unstored)
        known = KNOWN_GAINS * (self.rules.stale or not self.aps)
        self.problem_fields = USER_FIELDS + known + ("allowance", "slots_left") * planned + priced
        self.constants = self.cell._asdict()
        self.problem_constants = (*self.cell, self.rules.outage_price)
        if self.plans and self.plans.slot_duration != 1:
            self.problem_constants += (self.plans.slot_duration,)

    def _size_suites(self) -> None:
        self.costly_reference, self.tolerance = bool(self.aps or self.plans), 1e-6
        if self.aps:
            check_integer("users, with several APs,", self.users, most=MAX_AP_USERS)
            if self.users > MOST_EXACT_USERS:
                self.tolerance, self.suite_size, self.validation_size = BRACKET, 1000, 200
        if self.plans:
            episodes = _SUITE_EPISODES_WITH_APS if self.aps else _SUITE_EPISODES
            self.suite_size = episodes * self.episode_length
            self.validation_size = 400 if self.aps else self.validation_size

    @property
    def outcome_type(self) -> Any:
        return super().outcome_type if self.aps else Outcome

    def keyword_values(self) -> dict[str, Any]:
        plan = defaults_of(DataPlans) if self.plans else {}
        length = {"episode_length": self.episode_length}
        defaults = defaults_of(Task) | defaults_of(EnergyPrices)
        return defaults | length | plan | self.scenario.values | self.arguments

    def draw(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self._draw_from(self.scenario, episodes, steps)

    def from_trace(self, rows: np.ndarray) -> np.ndarray:
        if not (count := len(rows) // self.span * self.span):
            raise ValueError(
                f"this split of the file has {len(rows):,} slots, and one episode has "
                f"{self.episode_length:,}: lower episode_length, or change test_fraction"
            )
        in_order = InOrder(self.scenario, rows, self.episode_length)
        return self._draw_from(in_order, *self.consecutive(TEST_EPISODES, count))

    def _draw_from(self, scenario: Scenario, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        slots = scenario.draw(episodes, steps, self.history)
        if self.plans or self.energy:
            slots = records.extended(slots, self.slot_type)
        if self.plans:
            self.plans.begin(slots, episodes, steps)
        if self.energy:
            self.energy.begin(slots, episodes)
        return slots

    def rejections(self, episodes: np.ndarray, steps: np.ndarray) -> int:
        return self.scenario.rejections(episodes, steps)

    def observe(self, slots: np.ndarray) -> np.ndarray:
        self.check_slots(slots)
        layout = self.observation_layout
        entries = observations.observe(slots, self.cell, self.history, layout.width)
        if self.energy and self.energy.observed:
            layout.read(entries, PRICE_ENERGY)[...] = observe_prices(slots)[..., None]
        if self.plans:
            self.plans.observe(slots, entries[..., layout.columns("allowance").start :])
        return entries.reshape(len(slots), layout.size)

    def known(self, slots: np.ndarray) -> np.ndarray:
        return records.as_known(slots)

    def play_records(self, slots: np.ndarray, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = actions.reshape(len(slots), self.users, len(self.action_layout.names))
        scores, sent = self.control.play(slots, values)
        if self.plans:
            free = self.plans.free_rates(slots, self.servable(slots))
            usual, (cell, rules) = self.plans.mean_demand * self.users, self.access.mode.terms
            rescore(slots["demand"].copy(), free, sent, cell, rules, usual, scores)
        if self.energy:
            spent = energy_costs(slots, sent["power_ap"], sent["power_bs"]).sum(axis=1)
            scores["cost"] += spent
            spent += self.power_penalties(slots).sum(axis=1) * ~scores["feasible"]
            scores["reward"] += self.reward_of_cost(spent, slots)
        return scores, sent

    def power_penalties(self, slots: np.ndarray) -> np.ndarray:
        """`(n, users)` dollars per second, which an infeasible action's reward counts as a cost."""
        return most_energy_costs(slots) * self._penalises_power

    def carry(self, slots: np.ndarray, sent: Any, following: np.ndarray) -> np.ndarray:
        if self.plans:
            following = following.copy()
            following["allowance"] = self.plans.left_after(slots, sent, self.servable(slots))
        return following

    def worth_left(self, slots: np.ndarray, sent: Any, stats: dict[str, Any]) -> np.ndarray:
        assert self.plans
        rates = self.plans.left_after(slots, sent, self.servable(slots)) / self.plans.slot_duration
        return -self.reward_of_cost((stats["price"] * rates).sum(axis=1) / GIGABIT, slots)

    def instance(self, slots: np.ndarray) -> Any:
        return records.instance_of(slots, self.cell)

    def adopt(self, instance: Any, drawn: np.ndarray) -> tuple["Task", np.ndarray]:
        kind = MultiApInstance if self.aps else Instance
        if not isinstance(instance, kind):
            raise TypeError(
                f"instance must be an oracle.{kind.__name__}, not {type(instance).__name__}"
            )
        for name, unit in (("users", "users"), ("aps", "APs")):
            if (theirs := getattr(instance, name, 0)) != (ours := getattr(self, name)):
                raise ValueError(
                    f"the instance has {theirs} {unit} and the environment has {ours}: make it "
                    f"with users={instance.users}"
                    + f", aps={getattr(instance, 'aps', 0)}"
                    * bool(self.aps)
                )
        if prices_energy(instance) and not self.energy:
            raise ValueError(
                "the instance has a price_energy and the environment has none: make it with one"
            )
        task, given = copy.copy(self), records.slots_of(instance)
        task._set_cell(records.shared_cell(instance), False)  # noqa: SLF001
        if self.plans and task.cell != self.cell:
            raise ValueError(
                "under data plans an instance must have the environment's bandwidths, noise and "
                "prices: pass them as keywords"
            )
        if len(given) not in (1, len(drawn)):
            raise ValueError(
                f"the instance is a batch of {len(given)}, for {len(drawn)} environment(s)"
            )
        slots = drawn.copy() if self.plans else np.empty((len(drawn), self.users), self.slot_type)
        for name in given.dtype.names or ():
            slots[name] = given[name]
        if self.energy:
            slots[PRICE_ENERGY] = instance.price_energy
        if self.history:
            slots[PAST_GAINS] = records.gains_of(given)[:, :, None]
        return task, slots

    def servable(self, slots: np.ndarray) -> np.ndarray:
        return (
            np.ones(len(slots), np.bool_) if self.always_servable else self.access.servable(slots)
        )

    def idle(self, slots: np.ndarray) -> np.ndarray:
        return np.all(slots["demand"] == 0, axis=1)

    def solve(self, slots: np.ndarray, method: str = "exact", **options: Any) -> Solution:
        """Solve each slot on its true channels, to the task's `tolerance`, blind to any plans."""
        refuse(method, *self.features - {"data plans"})
        return self.access.solve(slots, method=method, **{"tolerance": self.tolerance} | options)

    def solve_ahead(
        self, slots: np.ndarray, later: Callable[[], np.ndarray], memory: dict[str, Any], **how: Any
    ) -> Solution:
        if not self.plans:
            return self.solve(slots, **how)
        self._check_plan_method(how.pop("method", "exact"))
        if "hindsight" not in memory:
            memory["hindsight"] = Hindsight(slots.shape, self.access, self.plans)
        return memory["hindsight"].solve(slots, later, self.servable, **how)

    def reference(self, slots: np.ndarray, method: str = "exact", **options: Any) -> Reference:
        if not self.plans:
            return super().reference(slots, method, **options)
        self._check_plan_method(method)
        plans = [
            planner_of(
                each, self.servable(each), self.access, self.plans.slot_duration, **options
            ).plan()
            for each in slots.reshape(-1, self.episode_length, self.users)
        ]
        lower, upper = (
            np.array([(p.lower_bound, p.cost) for p in plans]).T / self.plans.slot_duration
        )
        cost = np.where(upper <= lower * (1 + CERTIFIED), upper, lower)
        return Reference(cost, upper, self.reward_of_cost(cost, slots))

    def _check_plan_method(self, method: str) -> None:
        refuse(method, *self.features)
        if method != "exact":
            raise ValueError(f"data plans are solved by the exact method only, not {method!r}")

    def reward_of_cost(self, cost: np.ndarray, slots: np.ndarray) -> np.ndarray:
        demand = self.plans.mean_demand * self.users if self.plans else slots["demand"].sum(axis=1)
        all_bs = self.rules.reference_price * demand / GIGABIT
        return -np.divide(cost, all_bs, out=np.zeros(np.shape(cost)), where=all_bs > 0)

    def encode(self, slots: np.ndarray, allocation: Any) -> np.ndarray:
        return self.control.encode(slots, allocation).reshape(len(slots), self.action_layout.size)

    def repair(self, slots: np.ndarray, actions: ArrayLike) -> np.ndarray:
        self.check_slots(slots)
        layout, repaired = self.action_layout, np.array(actions)
        values = self.check_actions(actions, (len(slots), layout.size))
        rows, mended = self.control.repair(
            self.known(slots), values.reshape(*slots.shape, layout.width)
        )
        if repaired.dtype != np.float32 and not layout.discrete:
            repaired = repaired.astype(np.float64)
        repaired[rows] = mended.reshape(len(rows), layout.size)
        return repaired

    def action_masks(self, slots: np.ndarray) -> np.ndarray:
        allowed = super().action_masks(slots)
        return self.control.masks(slots).reshape(allowed.shape)

    def user_rewards(self, slots: np.ndarray, played: Any) -> np.ndarray:
        cell, rules, plans, demand = self.cell, self.rules, self.plans, slots["demand"]
        free = plans.free_rates(slots, self.servable(slots)) if plans else 0.0
        bill = cell.price_ap * played.rate_ap + cell.price_bs * np.maximum(
            played.rate_bs - free, 0.0
        )
        bill += (
            rules.shortfall_price * played.unserved + rules.outage_price * demand * ~played.admitted
        )
        short = played.unserved > SHORTFALL_TOLERANCE * demand
        spent = energy_costs(slots, played.power_ap, played.power_bs)
        bill += GIGABIT * (spent + self.power_penalties(slots) * short)
        loss = bill / rules.reference_price + rules.shortfall_weight * played.unserved
        loss += rules.infeasible_penalty * short * demand
        scale = plans.mean_demand if plans else demand
        return -np.divide(loss, scale, out=np.zeros(slots.shape), where=scale > 0)

    def totals(self, slots: np.ndarray, played: Any) -> dict[str, np.ndarray]:
        spent = energy_costs(slots, played.power_ap, played.power_bs).sum(axis=1)
        return {
            "bill": played.cost - spent,
            "power": (played.power_ap + played.power_bs).sum(axis=1),
        }

    def received(self, slots: np.ndarray, played: Any) -> np.ndarray:
        """`(n, users)`: all the power at each user's AP, noise included, over the noise."""
        ap, gains = (
            getattr(played, "ap", np.zeros(slots.shape, int)),
            records.gains_of(slots)[..., :-1],
        )
        present = ap[..., None] == np.arange(gains.shape[2])
        totals = (played.power_ap[..., None] * gains * present).sum(axis=1)
        return 1.0 + np.take_along_axis(totals, ap, axis=1) / noise_ap(self.cell)

    def broadcast(self, slots: np.ndarray, played: Any) -> np.ndarray:
        decades = np.log10(self.received(slots, played)) - observations.AP_DECADES
        return np.minimum(decades, self.broadcast_field.high)

    def plot(self, figure: Any, slot: np.ndarray, played: Any, past: np.ndarray | None) -> None:
        from dualconn_env.rendering.picture import Scene, draw

        servable = self.servable(slot[None])
        draw(figure, Scene(slot, played, past, servable[0], self.scenario, self.plans))


def _shared_out(
    name: str, given: dict[str, Any]
) -> tuple[Scenario, dict[str, Any], dict[str, Any]]:
    """The scenario, and the keywords of data plans and of energy. It gets all that it takes too."""
    preset, priced = preset_of(name), defaults_of(EnergyPrices)
    own, planned = preset.keywords(), defaults_of(DataPlans) if given.keys() & PLAN_KEYWORDS else {}
    takers = {
        k: [repr(n) for n, p in PRESETS.items() if k in p.keywords()] for k in given.keys() - own
    }
    hints = {k: f"it is for scenario={' or '.join(each)}" for k, each in takers.items() if each}
    refuse_unknown(given, [*own, *defaults_of(Task), *planned, *PLAN_KEYWORDS, *priced], hints)
    unset = {"slot_duration"} if planned and given.get("slot_duration", 1) is None else set()
    if given.get("aps") or given.get("ap_positions") is not None:
        check_integer("users, with several APs,", given.get("users", 1), most=MAX_AP_USERS)
    scenario = preset.build(**{k: v for k, v in given.items() if k in own and k not in unset})
    if scenario.disc:
        changed = (
            key for key, value in given.items() if not np.array_equal(value, own.get(key, ()))
        )
        refuse("several APs" if scenario.aps else "one AP", *changed)
    plan, prices = ({k: v for k, v in given.items() if k in part} for part in (planned, priced))
    stated = {} if scenario.price_energy is None else {PRICE_ENERGY: scenario.price_energy}
    return scenario, plan, prices | stated
