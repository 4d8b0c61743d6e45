// Numbers from a CSV file. The service reads it, by the same rules as the command line.

import { base64, path, post } from "../api.js";
import { fill, h, prose } from "../dom.js";
import { filePicker } from "../parts/layout.js";
import { columnsQuestion, decimalQuestion, rowsQuestion } from "./questions.js";

// Where the service's message turns from the cause to the option that a request's file would give.
const ADVICE_ON_OPTIONS = /[:;] [^:;]*`(columns|decimal|where)`.*$/s;

/** Only a problem's names are read, so its own data need not travel. */
export function outline(problem) {
  const { tables, fit, scenarios, ...rest } = problem.value ?? {};
  return { ...rest, scenarios: Object.fromEntries(Object.keys(scenarios ?? {}).map((name) => [name, {}])) };
}

/** The name of the scenario in which a place lies, if it does. */
const scenarioOf = ({ key, parent }) =>
  parent?.key === "scenarios" && parent.parent.key === "problem" ? key : parent && scenarioOf(parent);

/**
 * `about()` says what the file is for, and `take` puts its numbers in the request, at `place`. A `given` file is read
 * at once.
 */
export function csvImport(label, place, about, take, given) {
  const questions = h("div.row.questions");
  const read = async (file, answers = {}) => {
    try {
      const body = { ...about(), ...answers, content: await base64(file) };
      const { value } = await post(path("readings", "csv"), JSON.stringify(body));
      place.form.replacing(place, file.name, () => take(value, file));
    } catch (error) {
      const [{ pointer, detail } = { detail: error.message }] = error.faults ?? [];
      const again = (more) => read(file, { ...answers, ...more });
      const cause = detail.replace(ADVICE_ON_OPTIONS, "").replace(/\.?$/, ".");
      fill(
        questions,
        h(
          "div.fault",
          { role: "alert" },
          h("p", `${file.name}: `, prose(cause), pointer === "/columns" && " Choose the columns to read."),
        ),
        pointer === "/columns" &&
          error.problem.titles &&
          columnsQuestion(error.problem, { ...about(), columns: answers.columns }, again),
        pointer === "/where" && scenarioOf(place) && rowsQuestion(error.problem, scenarioOf(place), again),
        pointer === "/decimal" && decimalQuestion(again),
      );
    }
  };
  if (given) read(given);
  return [filePicker("button.small", label, ".csv,.tsv,.txt", read), questions];
}
