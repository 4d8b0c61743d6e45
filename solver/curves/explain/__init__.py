"""The slopes of a curve problem's optimal value by its fixed numbers."""
