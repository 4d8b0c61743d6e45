"""Requests and programs that the dashboard's and the command line's tests share."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
CLIENTS = ROOT / "examples" / "clients"

HTML = '<img src=x onerror="alert(1)"><b>bold</b>'

BRACHISTOCHRONE = {"problem": {"type": "brachistochrone"}, "solver": {"seed": 1}}
ON_20_SEGMENTS, CYCLOID = "1.84978424", "1.844217509"

ENDLESS = {
    "tags": ["endless"],
    "problem": {"type": "brachistochrone"},
    "mesh": {"segments": 200},
    "solver": {"restarts": 100_000, "max_seconds": 120},
}

# No curve between these ends is shorter than √2.
INFEASIBLE = {
    "problem": {
        "type": "variational",
        "lagrangian": "y'^2",
        "interval": [0, 1],
        "functions": {"y": {"start": 0, "end": 1}},
        "constraints": [{"integral": "sqrt(1 + y'^2)", "max": 1}],
    },
    "mesh": {"segments": 4},
    "solver": {"seed": 1},
}

MISTYPED = {"problem": INFEASIBLE["problem"] | {"lagrangian": "y'^2 + speed"}}

# The quickest move of unit length takes 2: full thrust, then full brake.
BANG_BANG = {
    "problem": {
        "type": "control",
        "time": {"start": 0, "end": {"min": 0.1, "max": 10}},
        "states": {
            "x": {"initial": 0, "rate": "v", "final": 1},
            "v": {"initial": 0, "rate": "u", "final": 0},
        },
        "controls": {"u": {"min": -1, "max": 1}},
        "final_cost": "t",
    },
    "mesh": {"segments": 4},
    "solver": {"seed": 1},
}

MESH_SWEEP = {"name": "Mesh sweep", "base": BRACHISTOCHRONE, "vary": {"mesh.segments": [10, 20, 40]}}


def octave(script):
    return ["octave-cli", "--norc", "--quiet", "--no-history", "--path", CLIENTS, "--eval", script]


def on_mesh(segments, **more):
    return BRACHISTOCHRONE | {"mesh": {"segments": segments}} | more
