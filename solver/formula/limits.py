"""Limits on the work of reading and compiling a request's formulas."""

LENGTH = 10_000  # characters in one formula
TOTAL_SYMBOLS = 25_000  # numbers, names, operators and brackets in all the formulas of one problem
DEPTH = 100  # brackets, calls, signs and powers inside one another
OPERATIONS = 5_000  # distinct operations in one formula, its definitions included
TOTAL_OPERATIONS = 50_000  # the sum of that over a problem's fields
NAME_LENGTH = 64
PARAMETERS = 1_000
DEFINITIONS = 500
SAMPLES = 1_000  # distinct values at a time, such as x(25)
