"""The strategies for curves, and the starts and large mutations that they use."""
