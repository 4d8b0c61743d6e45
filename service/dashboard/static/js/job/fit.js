// How closely a fitted model follows each column of measurements.

import { count, MISSING, number, small } from "../format.js";
import { card, table } from "../parts/layout.js";

export function fitCard({ result }) {
  if (!result?.fit) return null;
  const { t, measured, fitted } = result.fit;
  const rows = Object.entries(measured).map(([name, values]) => {
    const misses = values.flatMap((value, i) =>
      value === null ? [] : { size: Math.abs((fitted[name][i] ?? NaN) - value), time: t[i] },
    );
    const squares = misses.reduce((sum, { size }) => sum + size ** 2, 0);
    const worst = misses.reduce((a, b) => (b.size > a.size ? b : a), misses[0]);
    return { name, misses, worst, mean: Math.sqrt(squares / misses.length) };
  });
  const known = (row, text) => (Number.isFinite(row.mean) ? text() : MISSING);
  const columns = [
    ["Column", (row) => row.name],
    ["Measurements", (row) => count(row.misses.length), ".numeric"],
    ["Root mean square miss", (row) => known(row, () => small(row.mean)), ".numeric"],
    [
      "Largest miss",
      (row) => known(row, () => `${small(row.worst.size)} at t = ${number(row.worst.time, 6)}`),
      ".numeric",
    ],
  ];
  return card("Fit", table("Fit", columns, rows));
}
