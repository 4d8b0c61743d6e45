"""The strategies for control problems, and the starts and mutations that they use."""
