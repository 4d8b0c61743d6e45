"""Long tables in collocation."""

import numpy as np
import pytest

from tests.support.control import problem, solved, state

FREE = {"u": ("-inf", "inf")}


def test_a_table_with_too_many_rows_for_collocation_is_averaged_without_loss(monkeypatch):
    """The best control on each segment is minus half the mean price."""
    monkeypatch.setattr("solver.control.model.collocation.averaging._MOST_BREAKS", 100)
    prices = np.random.default_rng(0).normal(size=400)
    table = {
        "points": (np.arange(400) / 400).tolist(),
        "values": prices.tolist(),
        "interpolation": "constant",
    }
    fields = problem(1, {"x": state(0, "u")}, FREE, tables={"price": table}, running_cost="u^2 + price(t)*u")
    found = solved(fields, {"segments": 4})["solution"]["u"][:-1]
    assert found == pytest.approx(-prices.reshape(4, -1).mean(axis=1) / 2, abs=1e-7)
