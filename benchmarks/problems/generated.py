"""Random control problems, each built around an optimum that its mesh holds exactly.

A case draws reference states and controls. The deviations from them, e and w, obey e' = f(e, w) with f(0, 0) = 0.
The cost is a constant, plus terms that are 0 on the reference and nowhere negative on a feasible solution, plus
terms that integrate to 0 on every solution. So the constant is the global optimum. Terms of the last kind, and
those that only a constraint keeps from being negative, give it costates and multipliers that are not 0.
"""

import math
import random
from dataclasses import dataclass
from typing import Any

CLOSE = 1e-4  # of the optimum, on either side
_DOUBTS = ("better optimum may exist", "better solution may exist")


@dataclass(frozen=True)
class Case:
    request: dict[str, Any]
    best: float
    traits: tuple[str, ...]
    optimum: dict[str, str]  # each state and control, as a formula in t
    end: float

    def judge(self, result: dict[str, Any] | None, error: object) -> str:
        """`right`, `failed`, `warned` if a wrong value comes with a doubt about it, or else `silently wrong`."""
        if error or result is None:
            return "failed"
        if abs(result["objective"] - self.best) <= CLOSE * abs(self.best):
            return "right"
        doubted = any(doubt in warning for warning in result["warnings"] for doubt in _DOUBTS)
        return "warned" if doubted else "silently wrong"


def generate(seed: int) -> Case:
    return _Builder(seed).case()


class _Builder:
    """Formulas are in pure numbers: `s` is the share of the time, `e1` a state's deviation and `w1` a control's."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.end, self.segments = self.unit(-3, 4), self.random.choice([10, 16, 20, 20, 30, 40])
        self.traits: dict[str, None] = {}
        self.linear, self.free_end = self.chance(0.4, "linear"), self.chance(0.15, "free end")
        self.definitions = {"s": f"t/{self.end}"}
        self.states: dict[str, dict[str, Any]] = {}
        self.controls: dict[str, dict[str, Any]] = {}
        self.optimum: dict[str, str] = {}
        self.constraints: list[dict[str, Any]] = []
        self.running: list[str] = []
        self.final = [f"{self.between(0.5, 3)}*(s - 1)^2"] if self.free_end else []

    def between(self, low: float, high: float) -> float:
        return float(f"{self.random.uniform(low, high):.3g}")

    def signed(self, low: float, high: float) -> float:
        return self.random.choice([-1, 1]) * self.between(low, high)

    def unit(self, low: float, high: float) -> float:
        return float(f"{10 ** self.random.uniform(low, high):.2g}")

    def chance(self, probability: float, trait: str) -> bool:
        if happens := self.random.random() < probability:
            self.traits[trait] = None
        return happens

    def case(self) -> Case:
        inputs, count = self.random.choice([1, 1, 2]), self.random.choice([1, 2, 2, 3, 4])
        for j in range(1, inputs + 1):
            self.add_control(j)
        for i in range(1, count + 1):
            self.add_state(i, f"w{i}" if i <= inputs else f"e{i - 1}", count)
        if not self.linear and self.chance(0.2, "active state limit"):
            self.add_limited_state(count + 1, f"w{inputs}")
        scale, constant = self.unit(-4, 6), self.signed(0.3, 3)
        sign = -1 if self.chance(0.25, "maximize") else 1
        free = {"min": self.end * self.between(0.05, 0.8), "max": self.end * (1 + self.unit(-0.5, 2))}
        problem = {
            "type": "control",
            "goal": "minimize" if sign > 0 else "maximize",
            "time": {"end": free if self.free_end else self.end},
            "states": self.states,
            "controls": self.controls,
            "definitions": self.definitions,
            "running_cost": f"{sign * scale}/{self.end}*({' + '.join(self.running)})",
            "final_cost": f"{sign * scale}*({' + '.join([str(constant), *self.final])})",
            **({"constraints": self.constraints} if self.constraints else {}),
        }
        mesh = {"segments": self.segments, "interpolation": "linear" if self.linear else "constant"}
        request = {"problem": problem, "mesh": mesh}
        return Case(request, sign * scale * constant, tuple(self.traits), self.optimum, self.end)

    def add_control(self, j: int) -> None:
        """The reference is `level` up to a knot. It then steps, or for a linear control slopes, by `change`."""
        u, w, unit = f"u{j}", f"w{j}", self.unit(-3, 4)
        level, change = self.signed(0.2, 1.5), self.signed(0.3, 1.2) * self.chance(0.7, "varying control")
        knot = f"{self.random.randrange(2, self.segments - 1)}/{self.segments}"
        shape = f"max(0, s - {knot})" if self.linear else f"(s >= {knot})"
        reference = f"{level} + {change}*{shape}" if change else str(level)
        self.definitions[w], self.optimum[u] = f"{u}/{unit} - ({reference})", f"{unit}*({reference})"
        reach = self.unit(1, 6) if self.chance(0.5, "wide bounds") else 1.0
        low, high = min(level, level + change), max(level, level + change)
        bounds = {"min": low - reach * self.between(0.3, 2), "max": high + reach * self.between(0.3, 2)}
        if self.chance(0.25, "active bound"):
            side, inwards = ("min", 1) if change >= 0 else ("max", -1)
            bounds[side] = level
            self.running.append(f"{inwards * self.between(0.2, 2)}*(s < {knot})*{w}")
        elif self.chance(0.1, "no bounds"):
            bounds = {}
        self.controls[u] = {side: bound * unit for side, bound in bounds.items()}
        self.add_control_cost(w)

    def add_control_cost(self, w: str) -> None:
        self.running.append(f"{self.unit(-1.3, 0)}*{w}^2")
        if self.chance(0.15, "kink in the cost"):
            self.running.append(f"{self.between(0.1, 1)}*abs({w})")
        elif self.chance(0.1, "two wells in a control"):
            self.running.append(f"{self.between(1, 3)}*{w}^2*({w} - {self.signed(0.8, 1.5)})^2")
        if self.chance(0.1, "active integral limit"):
            self.constraints.append({"integral": w, "min": 0})
            self.running.append(f"{self.between(0.2, 1)}*{w}")

    def add_reference(self, i: int, motion: str) -> tuple[float, float, float, float]:
        """The state with e' = motion. Returns its unit, and its reference's centre, amplitude and last value."""
        x, unit, centre = f"x{i}", self.unit(-4, 5), self.signed(0, 2)
        amplitude = self.between(0.3, 1.5) * self.chance(0.7, "moving reference")
        pace, phase = self.between(1, 6), self.between(0, 6)
        reference = f"{centre} + {amplitude}*sin({pace}*s + {phase})" if amplitude else str(centre)
        speed = f"{amplitude}*{pace}*cos({pace}*s + {phase}) + " if amplitude else ""
        self.definitions[f"e{i}"], self.optimum[x] = f"{x}/{unit} - ({reference})", f"{unit}*({reference})"
        self.states[x] = {
            "initial": unit * (centre + amplitude * math.sin(phase)),
            "rate": f"{unit}/{self.end}*({speed}{motion})",
        }
        return unit, centre, amplitude, unit * (centre + amplitude * math.sin(pace + phase))

    def add_state(self, i: int, drive: str, count: int) -> None:
        e, state = f"e{i}", f"x{i}"
        motion, smooth = self.motion(e, drive)
        if i < count and self.chance(0.3, "feedback"):
            motion += f" + {self.signed(0.3, 2)}*sin(e{count})"
        unit, centre, amplitude, last = self.add_reference(i, motion)
        self.running.append(f"{self.unit(-0.7, 0.5)}*{e}^2")
        if self.chance(0.25, "wells in a state"):
            self.running.append(f"{self.between(0.5, 2)}*(1 - cos({self.between(2, 5)}*{e}))")
        pinned = self.chance(0.3, "final value")
        if pinned:
            self.states[state]["final"] = last
        elif self.chance(0.15, "active final limit"):
            self.constraints.append({"final": f"{unit}*{e}", "min": 0})
            self.final.append(f"{self.between(0.2, 1)}*{e}")
        if smooth and self.chance(0.5, "costate"):
            first, slope = self.signed(0.2, 1), self.signed(0, 1)
            self.running.append(f"{slope}*{e} + ({first} + {slope}*s)*({motion})")
            self.final += [] if pinned and not self.free_end else [f"-({first} + {slope}*s)*{e}"]
        if self.chance(0.2, "state bounds"):
            room = amplitude + self.unit(-1, 3)
            self.states[state] |= {"min": unit * (centre - room), "max": unit * (centre + room)}
        elif self.chance(0.1, "obstacle"):
            place = f"({e} - {self.signed(0.45, 0.9)})^2 + 4*(s - {self.between(0.3, 0.7)})^2"
            self.constraints.append({"path": place, "min": 0.16})

    def motion(self, e: str, drive: str) -> tuple[str, bool]:
        """A deviation's rate, and whether it is smooth and slow."""
        push = f"{self.signed(1, 4)}*{drive}"
        if self.chance(0.25, "unstable"):
            rate = self.between(2, 14)
            return self.random.choice(
                [f"{rate}*{e}", f"{rate}*sin({e})", f"{rate}*({e} - {e}^3)"]
            ) + f" + {push}", True
        if self.chance(0.2, "stiff"):
            return f"{self.unit(2, 5)}*({drive} - {e}{self.random.choice(['', f' - {e}^3'])})", False
        if self.chance(0.08, "dry friction"):
            return f"{push} - {self.between(0.2, 1)}*sign({e})", False
        if self.chance(0.2, "kink in the dynamics"):
            edge, gain = self.between(0.1, 0.6), self.between(1, 4)
            kinks = [
                f"{gain}*where({drive} > 0, 0.7*{drive}, {drive}/0.7) - {e}",
                f"{push} - {gain}*max(0, {e} - {edge})",
                f"{push} - {gain}*{e}*abs({e})",
                f"{gain}*min({drive}, {edge}) - {e}",
            ]
            return self.random.choice(kinks), False
        rate = self.between(0.2, 3)
        return push + self.random.choice(
            ["", f" - {rate}*{e}", f" - {rate}*{e}^3", f"*(1 + 0.5*sin({e}))"]
        ), True

    def add_limited_state(self, i: int, w: str) -> None:
        """Its deviation is straight between the knots, so a limit that holds at them holds throughout."""
        unit, *_ = self.add_reference(i, f"{self.signed(1, 3)}*{w}")
        self.constraints.append({"path": f"{unit}*e{i}", "min": 0})
        self.running.append(f"{self.between(0.3, 2)}*e{i}")
