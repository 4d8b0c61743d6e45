"""The compiled simulation, with which the ES ranks candidates and collocation is checked."""
