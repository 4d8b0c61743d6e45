// What the editor sends to the service.

import { ApiError, path, post } from "../api.js";
import { entryFor, withAccuracy, withoutIdleControls } from "./requests.js";
import { editable, parsed } from "./source.js";

const AGAINST_ACCURACY = /\/(mesh\/accuracy|solver\/strategy)$/;

export const faultsOf = (error) => (error.faults?.length ? error.faults : [{ detail: error.message }]);

/** The request in a file or a text, in any format that the service reads. */
export async function readRequest(source) {
  const { document } = await post(path("readings", "request"), source, "text/plain");
  if (parsed(JSON.stringify(document))) return document;
  throw new ApiError(422, { detail: "This is not a request, which has fields such as `problem`." });
}

/**
 * Posts a request with the editor's defaults. Where none applies, the text goes as it is, so that the service
 * can place a syntax error or a repeated key.
 */
export async function send(address, text, catalogue) {
  const written = editable(text);
  const request = withoutIdleControls(written);
  const accurate = withAccuracy(request, entryFor(request, catalogue));
  try {
    if (accurate) return await post(address, JSON.stringify(accurate));
  } catch (error) {
    if (!error.faults?.some(({ pointer }) => AGAINST_ACCURACY.test(pointer))) throw error;
  }
  return post(address, request === written ? text : JSON.stringify(request));
}
