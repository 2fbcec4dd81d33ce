// Asking the API.

const TIMEOUT_MS = 20000;

async function call(method, path, {body, headers = {}} = {}) {
  const key = sessionStorage.getItem("key");
  if (key) headers.Authorization = `Bearer ${key}`;
  const reply = await fetch(path, {method, headers, body, signal: AbortSignal.timeout(TIMEOUT_MS)});
  const content = JSON.parse(await reply.text(), withEveryDigit);
  if (!reply.ok) throw Object.assign(new Error(content.detail), {status: reply.status});
  return content;
}

// An id in a list may have more digits than a number holds here, and the list may be sent back.
function withEveryDigit(name, value, context) {
  const isLongEntry = Array.isArray(this) && Number.isInteger(value) && !Number.isSafeInteger(value);
  return isLongEntry ? context?.source ?? value : value;
}

function get(path, query = {}) {
  return call("GET", `${path}?${new URLSearchParams(Object.entries(query).filter(([, value]) => value))}`);
}

// With a version, it is refused if someone else has changed the campaign since.
function patch(id, changes, version) {
  const headers = {"Content-Type": "application/merge-patch+json", ...version && {"If-Match": `"${version}"`}};
  return call("PATCH", `campaigns/${id}`, {body: JSON.stringify(changes), headers});
}

const causeOf = (error) => error.status ? error.message : "the service does not answer";

// Repeats `load`'s answer for so long, unless it failed or is asked with other arguments.
function seldom(load, milliseconds = MINUTE) {
  let kept = {};
  const ask = (...args) => {
    const key = JSON.stringify(args);
    if (key !== kept.key || Date.now() > kept.until) {
      kept = {key, until: Date.now() + milliseconds, answer: load(...args)};
      kept.answer.catch(ask.forget);
    }
    return kept.answer;
  };
  return Object.assign(ask, {forget() { kept = {}; }});
}
