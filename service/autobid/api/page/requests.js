// Asking the API.

async function get(path, query = {}) {
  const key = sessionStorage.getItem("key");
  const headers = key ? {Authorization: `Bearer ${key}`} : {};
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
  const reply = await fetch(`${path}?${given}`, {headers, signal: AbortSignal.timeout(10000)});
  const body = await reply.json();
  if (!reply.ok) throw Object.assign(new Error(body.detail), {status: reply.status});
  return body;
}

async function getAll(path, after) {
  const {items, next} = await get(path, {limit: 1000, after});
  return next ? [...items, ...await getAll(path, next)] : items;
}

// Repeats `load`'s answer for a minute, unless it failed or is asked with other arguments.
function seldom(load) {
  let kept = {};
  const ask = (...args) => {
    const key = JSON.stringify(args);
    if (key !== kept.key || Date.now() > kept.until) {
      kept = {key, until: Date.now() + MINUTE, answer: load(...args)};
      kept.answer.catch(ask.forget);
    }
    return kept.answer;
  };
  return Object.assign(ask, {forget() { kept = {}; }});
}
