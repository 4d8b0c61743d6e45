// Ranges and tick labels. Answers come in any units, and errors span sixteen decades.

const SUPERSCRIPTS = Object.fromEntries([..."-0123456789"].map((sign, i) => [sign, "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"[i]]));

// In lengths of the range of the lines themselves.
const NEAR = 0.75;

export const drawable = (value, axis) => Number.isFinite(value) && (!axis.log || value > 0);

// Over a smaller ratio than this, a logarithmic axis looks much like a linear one and is harder to read.
const WIDE_RATIO = 30;

/** Whether these values span a wide ratio, and lie more evenly along a logarithmic axis than a linear one. */
export function suitsLog(values) {
  const sorted = values.filter(Number.isFinite).sort((a, b) => a - b);
  if (!(sorted[0] > 0 && sorted.at(-1) >= WIDE_RATIO * sorted[0])) return false;
  const widestGap = (places) =>
    range(places.slice(1).map((place, i) => place - places[i]))[1] / (places.at(-1) - places[0]);
  return widestGap(sorted.map(Math.log10)) <= widestGap(sorted);
}

export function range(values) {
  return values.reduce(
    ([low, high], value) => [Math.min(low, value), Math.max(high, value)],
    [Infinity, -Infinity],
  );
}

/** Tells whether a value would leave the lines a fair part of the view. A bound of 1e6 must not flatten them. */
function nearTo(lines, key) {
  const [low, high] = range(lines.flatMap((line) => line[key]).filter(Number.isFinite));
  const reach = NEAR * (high - low || Math.abs(high) || 1);
  return (value) => Number.isFinite(value) && value >= low - reach && value <= high + reach;
}

export const isNear = (guide, lines) => guide.y.some(nearTo(lines, "y"));

/** The range that shows the lines' `key` values, within any `least` and `most`, with a margin unless `tight`. */
export function extent(lines, key, axis) {
  const near = nearTo(
    lines.filter((line) => !line.guide),
    key,
  );
  const values = lines.flatMap((line) => (line.guide ? line[key].filter(near) : line[key]));
  const wanted = (value) => drawable(value, axis) && !(value < axis.least || value > axis.most);
  let [low, high] = range(values.filter(wanted).map(axis.log ? Math.log10 : Number));
  if (low > high) [low, high] = [0, 1];
  if (axis.tight && low < high) return [low, high];
  const size = Math.max(Math.abs(low), Math.abs(high));
  const flat = high - low <= (key === "x" ? 1e-9 : 1e-7) * size; // a solution's last digits are noise
  const room = axis.log ? Math.max(0.04 * (high - low), (1 - (high - low)) / 2) : 0.04 * (high - low);
  const margin = flat && !axis.log ? 0.1 * size || 1 : room;
  return [low - margin, high + margin].map((end) => (axis.log ? 10 ** end : end));
}

/** Between values and shares of an axis's length, from 0 to 1. */
export function ruler([low, high], axis) {
  const [lift, drop] = axis.log ? [Math.log10, (power) => 10 ** power] : [Number, Number];
  const [origin, length] = [lift(low), lift(high) - lift(low)];
  return {
    share: (value) => (lift(value) - origin) / length,
    value: (share) => drop(origin + share * length),
  };
}

/** Widens one of two ranges so that a unit is as long across as it is up. */
export function toScale({ x, y }, width, height) {
  const unit = Math.max((x[1] - x[0]) / width, (y[1] - y[0]) / height);
  const around = ([low, high], length) => [-1, 1].map((side) => (low + high + side * unit * length) / 2);
  return { x: around(x, width), y: around(y, height) };
}

/** Round values between two ends, about `most` of them at most. */
export function ticks(low, high, most, axis) {
  if (axis.ticks?.length <= most) return axis.ticks.filter((tick) => tick >= low && tick <= high);
  if (axis.log && high / low >= 9) return logTicks(low, high, most);
  const rough = Math.max((high - low) / most, axis.whole ? 1 : 0);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  return integers(low / step, high / step).map((i) => i * step);
}

function logTicks(low, high, most) {
  const [from, to] = [Math.log10(low), Math.log10(high)];
  const stride = Math.ceil((to - from) / most);
  const factors = 3 * (to - from) <= most + 1 ? [1, 2, 5] : [1];
  return integers(from / stride - 1, to / stride)
    .flatMap((i) => factors.map((factor) => Number(`${factor}e${i * stride}`)))
    .filter((tick) => tick >= low && tick <= high);
}

function integers(from, to) {
  const first = Math.ceil(from);
  return Array.from({ length: Math.max(0, Math.floor(to) - first + 1) }, (_, i) => first + i);
}

/** Labels in one style, with as many digits as tell the ticks apart. */
export function tickLabels(values, axis) {
  const sizes = values.map(Math.abs).filter(Boolean);
  const [least, most] = [Math.min(...sizes), Math.max(...sizes)];
  const powers = most >= 1e5 || (axis.log ? least < 1e-3 : most < 1e-3);
  return values.map((value) => {
    const rounded = Number(value.toPrecision(13));
    return (powers && rounded !== 0 ? asPower(rounded) : String(rounded)).replace("-", "−");
  });
}

function asPower(value) {
  const [mantissa, exponent] = value.toExponential().split("e");
  const power = `10${[...String(Number(exponent))].map((sign) => SUPERSCRIPTS[sign]).join("")}`;
  return mantissa === "1" ? power : `${mantissa}×${power}`;
}
