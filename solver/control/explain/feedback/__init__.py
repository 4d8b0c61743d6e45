"""A controller that tracks a solution, and its trials on the nonlinear model."""
