"""Jobs, studies and trajectories as Python objects, with their plots and displays."""
