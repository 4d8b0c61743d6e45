// Numbers and times as people read them. Downloads keep full precision.

export const MISSING = "–";

export function number(value, digits = 10) {
  if (value == null) return MISSING;
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-3 || size >= 10 ** Math.max(digits, 6))) {
    return signed(value.toExponential(digits - 1).replace(/\.?0*e\+?/, "e"));
  }
  return signed(String(Number(value.toPrecision(digits))));
}

/** An error or a spread, of which only the size matters. */
export function small(value) {
  if (value == null) return MISSING;
  if (value === 0 || Math.abs(value) >= 0.1) return number(value, 3);
  return signed(value.toExponential(2));
}

const signed = (text) => text.replaceAll("-", "−");

export const count = (value) => (value == null ? MISSING : Math.round(value).toLocaleString("en-US"));

export const plural = (amount, noun) => `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;

export const percent = (share) => (share == null ? MISSING : `${Math.round(100 * share)}%`);

export function duration(seconds) {
  if (seconds == null) return MISSING;
  if (seconds < 0.9995) return `${Number((1000 * seconds).toPrecision(seconds < 0.01 ? 2 : 3))} ms`;
  if (seconds < 120) return `${Number(seconds.toPrecision(3))} s`;
  const whole = Math.round(seconds);
  const minutes = Math.floor(whole / 60);
  return minutes < 120
    ? `${minutes} min ${whole % 60} s`
    : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export const moment = (time) =>
  new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export const words = (name) => name.replaceAll("_", " ");

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** A goal may be spelt with an s or a z, and is to minimise if it is left out. */
export const sought = (goal) => (goal?.startsWith("max") ? "maximised" : "minimised");

export const shortId = (id) => id.slice(0, 8);

/** Any JSON value, in one line. */
export const plain = (value) => (typeof value === "string" ? value : JSON.stringify(value));
