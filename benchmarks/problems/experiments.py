"""Simulated experiments: a model, its true values, and noisy measurements made with NumPy and SciPy alone.

The curves have the forms that make nonlinear regression hard: sums of exponentials and of peaks, rational functions,
periodic terms, and values from 1e-7 to 1e5. A curve's values have no bounds unless they are listed as positive.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import integrate, optimize

_FUNCTIONS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "atan", "pi", "where")}


@dataclass(frozen=True)
class Experiment:
    name: str
    observed: Mapping[str, str]  # the measured definitions, or states under their own names
    truth: Mapping[str, float]
    times: Sequence[float]
    noise: float  # its standard deviation, on the scale
    states: Mapping[str, tuple[str, str]] = field(default_factory=dict)  # each one's initial value and rate
    positive: Sequence[str] = ()
    scale: str = "linear"
    sigma: str | float | None = None  # as the request gives it: the number, or the name of a free value

    def predicted(self, values: Sequence[float]) -> np.ndarray:
        """Each observed series in turn, on the scale."""
        times = np.asarray(self.times, float)
        states = np.zeros((0, times.size))
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if self.states:
                initial, rates = self._dynamics
                first = initial(*values)
                least = 1e-11 * (np.abs(first).max() or 1.0)
                run = integrate.odeint(
                    rates, first, np.append(0, times), tuple(values), rtol=1e-9, atol=least
                )
                states = run[1:].T
            series = np.concatenate(self._observation(times, *states, *values))
            return np.log(series) if self.scale == "log" else series

    def measured(self, seed: int) -> np.ndarray:
        exact = self.predicted(list(self.truth.values()))
        return exact + self.noise * np.random.default_rng(seed).normal(size=exact.size)

    def request(self, measured: np.ndarray) -> dict[str, Any]:
        columns = np.split(np.exp(measured) if self.scale == "log" else measured, len(self.observed))
        more = {"scale": self.scale} | ({} if self.sigma is None else {"sigma": self.sigma})
        free = {name: {"min": 0} if name in self.positive else "free" for name in self.truth}
        problem = {
            "type": "control",
            "parameters": free | ({self.sigma: {"min": 0}} if isinstance(self.sigma, str) else {}),
            "definitions": {name: text for name, text in self.observed.items() if name not in self.states},
            "states": {name: {"initial": first, "rate": rate} for name, (first, rate) in self.states.items()},
            "fit": {
                "t": list(map(float, self.times)),
                **{
                    name: {"values": c.tolist(), **more}
                    for name, c in zip(self.observed, columns, strict=True)
                },
            },
        }
        return {"problem": problem}

    def least_squares(self, measured: np.ndarray) -> float:
        """The sum of squared misses at the optimum nearest the truth."""
        truth = np.array(list(self.truth.values()))
        found = optimize.least_squares(
            lambda shares: (self.predicted(truth * shares) - measured) / self.noise,
            np.ones(truth.size),
            "3-point",
            ftol=1e-14,
            xtol=1e-14,
            gtol=1e-14,
        )
        return 2 * found.cost * self.noise**2

    def case(self, seed: int) -> dict[str, Any]:
        """As benchmarks/verdicts.py takes it. The experiment must have no `sigma`."""
        measured = self.measured(seed)
        best = self.least_squares(measured)
        return {"name": self.name, "request": self.request(measured), "best": best, "tolerance": 1e-5}

    @cached_property
    def _dynamics(self) -> tuple[Callable[..., Any], Callable[..., Any]]:
        rates = _function(["t", *self.states, *self.truth], [rate for _, rate in self.states.values()])
        initial = _function(list(self.truth), [first for first, _ in self.states.values()])
        return initial, lambda states, time, *values: rates(time, *states, *values)

    @cached_property
    def _observation(self) -> Callable[..., Any]:
        return _function(["t", *self.states, *self.truth], list(self.observed.values()))


def _function(arguments: Sequence[str], formulas: Sequence[str]) -> Callable[..., Any]:
    """This module's own formulas, as Python."""
    return eval(
        f"lambda {', '.join(arguments)}: [{', '.join(formulas).replace('^', '**')}]", dict(_FUNCTIONS)
    )


def _curve(name: str, formula: str, times: Sequence[float], noise: float, **truth: float) -> Experiment:
    return Experiment(name, {"y": formula}, truth, times, noise)


def _model(
    name: str,
    states: Mapping[str, tuple[str, str]],
    seen: Mapping[str, str],
    times: Any,
    noise: float,
    **truth: float,
) -> Experiment:
    return Experiment(name, seen, truth, times, noise, states, positive=list(truth))


_even, _spread = np.linspace, np.geomspace
# fmt: off
CURVES = [
    _curve("saturation", "a*b*t/(1 + b*t)", _even(70, 800, 14), 0.07, a=440, b=3e-4),
    _curve("root-saturation", "a*(1 - (1 + 2*b*t)^(-0.5))", _even(70, 800, 14), 0.06, a=640, b=2e-4),
    _curve("square-saturation", "a*(1 - (1 + b*t/2)^(-2))", _even(70, 800, 14), 0.08, a=340, b=4e-4),
    _curve("decay-over-line", "exp(-a*t)/(b + c*t)", _even(0.5, 6, 200), 3.4, a=0.19, b=6e-3, c=0.0105),
    _curve("power-law", "a*t^b", _spread(1e3, 1e6, 20), 0.3, a=2e-7, b=1.5),
    _curve("thermistor", "a*exp(b/(t + c))", _even(50, 125, 16), 2.6, a=5.6e-3, b=6200, c=345),
    _curve("arrhenius", "a*exp(-b/t)", _even(600, 900, 12), 0.002, a=1e5, b=1.1e4),
    _curve("shifted-power", "a*(b + t)^(-1/c)", _even(7, 12, 150), 0.002, a=-2500, b=47, c=0.93),
    _curve("logistic", "a/(1 + exp(b - c*t))", _even(9, 79, 9), 1.2, a=72, b=2.6, c=0.067),
    _curve("richards", "a/(1 + exp(b - c*t))^(1/d)", _even(1, 15, 15), 25, a=700, b=5.3, c=0.76, d=1.3),
    _curve("arctangent", "a - b*t - atan(c/(t - d))/pi", -_spread(4900, 460, 25), 0.005,
           a=0.2, b=-6e-6, c=1200, d=-180),
    _curve("cubic-ratio", "(a + b*t + c*t^2 + d*t^3)/(1 + f*t + g*t^2 + h*t^3)", _spread(14, 850, 230), 0.08,
           a=1.08, b=-0.123, c=4.09e-3, d=-1.43e-6, f=-5.76e-3, g=2.41e-4, h=-1.23e-7),
    _curve("three-decays", "a*exp(-b*t) + c*exp(-d*t) + f*exp(-g*t)", _even(0, 1.15, 24), 1e-6,
           a=0.095, b=1, c=0.86, d=3, f=1.56, g=5),
    _curve("three-exact-decays", "a*exp(-b*t) + c*exp(-d*t) + f*exp(-g*t)", _even(0, 1.15, 24), 1e-10,
           a=0.095, b=1, c=0.86, d=3, f=1.56, g=5),
    _curve("two-peaks", "a*exp(-b*t) + c*exp(-(t - d)^2/f^2) + g*exp(-(t - h)^2/k^2)", _even(1, 250, 250), 2.3,
           a=99, b=0.011, c=102, d=107, f=23.5, g=72, h=153, k=19.5),
    _curve("three-lines", "z + a/(1 + ((t - b)/c)^2) + d/(1 + ((t - f)/g)^2) + h/(1 + ((t - k)/m)^2)",
           _even(1500, 1700, 200), 40, z=300, a=4e3, b=1540, c=3, d=1.5e3, f=1552, g=6, h=800, k=1660, m=2),
    _curve("late-pulse", "a*exp(-((t - b)/c)^2)", _even(1.7e9, 1.7e9 + 600, 80), 2e-11, a=1e-9, b=1.7e9 + 410, c=22),
    _curve("ringing", "a*exp(-b*t)*sin(c*t + d) + f", _even(0, 2e-3, 300), 0.1, a=2, b=900, c=1.1e5, d=0.7, f=5),
    _curve("two-periods", "a + b*cos(2*pi*t/c) + d*sin(2*pi*t/c) + f*cos(2*pi*t/g) + h*sin(2*pi*t/g)",
           np.sort(np.random.default_rng(0).uniform(0, 170, 170)), 2, a=10, b=-1.6, c=44, d=0.5, f=0.2, g=9.3, h=1.5),
    _curve("broken-line", "a + b*t + where(t > c, d*(t - c), 0)", _even(1950, 2020, 71), 0.1,
           a=-3.8, b=2e-3, c=1977.4, d=0.02),
    _curve("dose-response", "a + (b - a)/(1 + (c/t)^d)", _spread(1e-10, 1e-4, 24), 3, a=5, b=98, c=2e-7, d=1.4),
]
MODELS = [
    _model("oral-dose", {"gut": ("100", "-ka*gut"), "blood": ("0", "ka*gut - ke*blood")}, {"y": "blood/volume"},
           _spread(0.25, 24, 12), 0.1, ka=1.5, ke=0.12, volume=30),
    _model("enzyme", {"s": ("s0", "-v*s/(k + s)")}, {"s": "s"}, _even(20, 900, 20), 4e-8, s0=5e-6, v=1.2e-8, k=1.5e-6),
    _model("epidemic", {"s": ("1e6", "-b*s*i"), "i": ("i0", "b*s*i - g*i")}, {"y": "share*i"}, _even(3, 120, 40), 500,
           b=3.5e-7, g=0.12, i0=20, share=0.1),
    _model("predators", {"x": ("2", "a*x - b*x*y"), "y": ("1", "c*x*y - d*y")}, {"x": "x", "y": "y"},
           _even(0.4, 24, 60), 0.15, a=1.7, b=1.1, c=0.8, d=2.1),
    _model("neuron", {"v": ("-1", "c*(v - v^3/3 + w)"), "w": ("1", "-(v - a + b*w)/c")}, {"v": "v"},
           _even(0.4, 40, 100), 0.3, a=0.2, b=0.25, c=3),
    _model("stiff-reaction", {"a": ("1", "-p*a + r*b*c"), "b": ("0", "p*a - r*b*c - q*b^2"), "c": ("0", "q*b^2")},
           {"a": "a", "y": "2e4*b"}, _spread(1e-3, 1e4, 22), 0.01, p=0.04, q=3e7, r=1e4),
    _model("spring", {"x": ("x0", "v"), "v": ("0", "-k*x - c*v")}, {"x": "x"}, _even(0.002, 0.2, 100), 5e-5,
           x0=1e-3, k=1.6e5, c=14),
]
# fmt: on
