"""Control problems as parsed values, and what can be read from their formulas."""
