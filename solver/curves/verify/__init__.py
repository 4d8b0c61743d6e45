"""The independent value of a curve, which shares no arithmetic with the model."""
