// The problems that one can start from.

const WRITTEN = {
  control: { type: "control", time: {}, states: { x: {} }, controls: { u: {} } },
  fit: { type: "control", time: {}, states: { x: {} }, parameters: { k: "free" }, fit: { t: [], x: [] } },
  "curve fit": {
    type: "control",
    parameters: { a: "free", b: "free" },
    definitions: { y: "" },
    fit: { t: [], y: [] },
  },
  variational: { type: "variational", interval: [0, 1], functions: { y: {} } },
};

/** As examples. `builtIn` are the other types. */
export function blankProblems(builtIn) {
  const problems = [...Object.entries(WRITTEN), ...builtIn.map((type) => [type, { type }])];
  return problems.map(([title, problem]) => ({
    id: `new-${title.replace(" ", "-")}`,
    title,
    request: { problem },
  }));
}
