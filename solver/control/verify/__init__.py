"""The independent simulation, which shares no arithmetic with the model."""
