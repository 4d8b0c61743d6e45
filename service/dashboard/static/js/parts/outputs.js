// The columns that a study's groups and a comparison's jobs share.

import { MISSING, number } from "../format.js";
import { own } from "../json.js";

export const outputNames = (rows) => [...new Set(rows.flatMap((row) => Object.keys(row.outputs)))];

export const outputColumns = (rows) => [
  ...outputNames(rows).map((name) => [name, (row) => number(own(row.outputs, name), 6), ".numeric"]),
  rows.some((row) => row.worst_scenario) && [
    "Worst scenario",
    (row) => row.worst_scenario ?? MISSING,
    ".wrapped",
  ],
];
