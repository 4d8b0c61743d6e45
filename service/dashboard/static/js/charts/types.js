// Problem types whose solution is not columns over an axis, and which draw their own figures.
//
// An entry is (runs, {exact, empty}) => specs, as `Figure.show` reads them. A run is
// {request, table, result, style}: one on a job's page, several in a comparison. `style` is the label and
// colour of its lines. While a job runs, `result` is null and `table` is its preview, or null.

import { cavityFigures } from "./cavity.js";

export const OWN_FIGURES = { cavity: cavityFigures };
