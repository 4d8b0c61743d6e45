// The cards of a job's page, in order. Each is a function of the job, and gives null if it has nothing to show.

import { chosenCard } from "./chosen.js";
import { downloadsCard } from "./downloads.js";
import { checksCard, referenceCard } from "./evidence.js";
import { fitCard } from "./fit.js";
import { requestCard, runCard } from "./record.js";

export const ABOVE_FIGURES = [chosenCard, fitCard];

/** Two columns, or one after the other on a narrow screen. */
export const BELOW_FIGURES = [
  [checksCard, requestCard],
  [downloadsCard, referenceCard, runCard],
];
