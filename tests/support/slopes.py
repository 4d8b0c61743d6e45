"""The slopes of a closed form."""


def slopes_of(formula, values):
    """By each of its arguments, which are the `values` in order, as central differences."""

    def moved(key, step):
        return formula(*(values | {key: values[key] + step}).values())

    return {key: (moved(key, 1e-6) - moved(key, -1e-6)) / 2e-6 for key in values}
