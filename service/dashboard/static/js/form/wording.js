// The service words its faults for someone who writes JSON. Here they are reworded for someone at a field.

const REWORDINGS = [
  [/Write the number without quotes, and with/g, "Write it with"],
  [/ ?Write the number without quotes\./g, ""],
  [/ in quotes/g, ""],
  [/a number, a formula, "free" or a range/g, "a number or a formula, or choose “free” beside it"],
  [/Write an inequality as a range/g, "For an inequality, choose “free” and give limits"],
  // An example with one object inside another shows only how JSON nests them.
  [/,? (such as|as in) \{"[^{}]*\{[^{}]*\}\}/g, ""],
  [/\{("[^{}]*)\}/g, (_, pairs) => `\`${pairs.replaceAll('":', " =").replace(/["[\]]/g, "")}\``],
  [/"(\w+)": "([^"]*)"/g, "`$1 = $2`"],
];

export const inFieldWords = (fault) => ({
  ...fault,
  detail: REWORDINGS.reduce((detail, [pattern, words]) => detail.replace(pattern, words), fault.detail),
});
