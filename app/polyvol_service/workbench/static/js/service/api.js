// Requests to the public API. One that finds the service away, busy or locked waits, says so, and is sent again.

import { showServiceStatus } from "../ui/messages.js";
import { apiKey, nextApiKey } from "./key.js";
import { Refusal } from "./refusal.js";
import { followWarmUp } from "./warm_up.js";

const RETRY_SECONDS = 2;
const AWAY = [502, 503];

/** The absolute address of a route. The page may be served under a prefix. */
export const routeUrl = (route) => new URL(route, document.baseURI).href;

export const showWarmUp = () => followWarmUp(routeUrl("warm-up"));

export async function getJson(route) {
  return (await send(route, {})).response.json();
}

/** The answer, and the milliseconds that the successful attempt took. */
export async function timedPost(route, body, signal) {
  const { response, started } = await send(route, jsonRequest(body, signal));
  const answer = await response.json();
  // The browser's own record leaves out the time that this page spent drawing meanwhile.
  const record = performance.getEntriesByName(response.url).find(({ startTime }) => startTime >= started);
  performance.clearResourceTimings();
  return {
    answer,
    milliseconds: record?.requestStart ? record.responseEnd - record.requestStart : performance.now() - started,
  };
}

export async function postJson(route, body, signal) {
  return (await timedPost(route, body, signal)).answer;
}

export async function postFile(route, bytes, signal) {
  const headers = { "Content-Type": "application/octet-stream" };
  return (await send(route, { method: "POST", headers, body: bytes, signal })).response.json();
}

/** The last line of a streamed answer. `onProgress` gets the `progress` of each line before it. */
export async function postWithProgress(route, body, onProgress, signal) {
  const { response } = await send(route, jsonRequest(body, signal, "application/x-ndjson"));
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (unfinished + chunk.value).split("\n");
    unfinished = lines.pop();
    for (const line of lines.map((text) => JSON.parse(text))) {
      if (line.error) throw Refusal.of(line.error);
      if (!line.progress) return line;
      onProgress(line.progress);
    }
  }
  throw new Refusal("The service ended its answer early.");
}

function jsonRequest(body, signal, accept = "application/json") {
  const headers = { "Content-Type": "application/json", Accept: accept };
  return { method: "POST", headers, body: JSON.stringify(body), signal };
}

async function send(route, request) {
  for (;;) {
    const key = apiKey();
    const headers = { ...request.headers, ...(key && { "X-API-Key": key }) };
    const started = performance.now();
    const response = await fetch(routeUrl(route), { ...request, headers }).catch(() => null);
    request.signal?.throwIfAborted();
    if (!response) {
      await waitFor("The service cannot be reached. Trying again…", seconds(RETRY_SECONDS), request.signal);
      showWarmUp(); // it may have been restarted
    } else if (response.ok) {
      showServiceStatus("");
      return { response, started };
    } else if (response.status === 401) {
      if (key === apiKey()) await waitFor("This service needs an API key.", nextApiKey(), request.signal);
    } else if (AWAY.includes(response.status)) {
      const { detail } = await problemOf(response);
      const delay = Number(response.headers.get("Retry-After")) || RETRY_SECONDS;
      await waitFor(detail, seconds(delay), request.signal);
      showWarmUp();
    } else {
      throw Refusal.of(await problemOf(response));
    }
  }
}

/** A proxy in front of the service may answer with no problem document. */
function problemOf(response) {
  return response.json().catch(() => ({ detail: `The service answered with status ${response.status}.` }));
}

const seconds = (count) => new Promise((resolve) => setTimeout(resolve, 1000 * count));

async function waitFor(reason, event, signal) {
  showServiceStatus(reason);
  await Promise.race([event, new Promise((resolve) => signal?.addEventListener("abort", resolve))]);
  signal?.throwIfAborted();
}
