// The cards of a job's page, in order. Each is a function of the job and of {shown, fileName, signal}, and gives
// nothing if it has nothing to show.

import { chosenCard, outputsCard } from "./chosen.js";
import { controllerCard } from "./controller.js";
import { downloadsCard } from "./downloads.js";
import { estimatesCard } from "./estimates.js";
import { checksCard, referenceCard } from "./evidence.js";
import { costatesCard, effectsCard } from "./explanation.js";
import { fitCard } from "./fit.js";
import { requestCard, runCard } from "./record.js";
import { scenariosCard } from "./scenarios.js";

/** Side by side where there is room. A fit's estimates and its data come before all else. */
export const aboveFigures = ({ result }) =>
  result?.uncertainty ? [estimatesCard, outputsCard] : [chosenCard, outputsCard, effectsCard, scenariosCard];

export const belowFigures = ({ result }) => [
  fitCard,
  ...(result?.uncertainty ? [scenariosCard, effectsCard] : []),
  costatesCard,
  controllerCard,
];

/** Two columns, or one after the other on a narrow screen. */
export const AT_THE_FOOT = [
  [checksCard, requestCard],
  [downloadsCard, referenceCard, runCard],
];
