// All that the console can change. Only a pause of one campaign is saved without a review, as it may be urgent.

const AMOUNTS = {target_roi: "Target ROI", budget: "Budget", daily_budget: "Daily budget"};
const CHANGES_AT_ONCE = 6;

// `save` returns what to say once it is done.
function review(title, differences, save) {
  $("review-title").textContent = title;
  $("differences").replaceChildren(...differences.map((line) => element("li", "", line)));
  $("review-fault").textContent = "";
  $("save").onclick = async () => {
    $("save").disabled = true;
    try {
      $("done").textContent = await save();
      $("review").close();
      $("editor").close();
    } catch (error) {
      $("review-fault").textContent = whyNotSaved(error);
    }
    $("save").disabled = false;
    refresh();
  };
  $("review").showModal();
}

function whyNotSaved(error) {
  if (error.status === 412) return "Not saved: someone else has changed this campaign meanwhile. Cancel, and start again.";
  return error.status < 500 ? `Not saved: ${error.message}` : `It may not have been saved: ${causeOf(error)}. Try again.`;
}

async function setPaused(id, paused) {
  await patch(id, {paused});
  notePause(id, paused);
}

async function togglePause(id, isPaused) {
  if (isPaused) return review(`Resume ${id}`, ["paused → running"], () => setPaused(id, false).then(() => `${id} is running.`));
  try {
    await setPaused(id, true);
    $("done").textContent = `${id} is paused.`;
    refresh();
  } catch (error) {
    review(`Pause ${id}`, [whyNotSaved(error)], () => setPaused(id, true).then(() => `${id} is paused.`));
  }
}

// The members are read afresh, as the table may be minutes old. One that fails does not stop the others.
function pausePortfolio(portfolio, paused) {
  const verb = paused ? "Pause" : "Resume", known = [...summaries.values()].filter((one) => one.portfolio === portfolio);
  const toChange = known.filter((one) => one.paused !== paused).length;
  const lines = [`${count(toChange)} of its ${counted(known.length, "campaign")}: ${paused ? "running → paused" : "paused → running"}`];
  if (!paused) lines.push("That includes any that were paused one by one.");
  review(`${verb} the portfolio ${portfolio}`, lines, async () => {
    const failures = [];
    let changed = 0, after = "";
    do {
      const page = await get("campaigns", {portfolio, after, limit: 100});
      const waiting = page.items.filter(({config}) => config.paused !== paused);
      const work = async () => {
        while (waiting.length) await setPaused(waiting.pop().id, paused).then(() => changed++, (error) => failures.push(error));
      };
      await Promise.all(Array.from({length: CHANGES_AT_ONCE}, work));
      if (page.partial) failures.push(Object.assign(new Error("a shard of the store is down"), {status: 503}));
      $("differences").replaceChildren(element("li", "", `${counted(changed, "campaign")} changed so far`));
      after = page.next;
    } while (after);
    if (failures.length) throw failures[0];
    return `${verb}d ${counted(changed, "campaign")} of ${portfolio}.`;
  });
}

function blockLabel({id, version, config}, feature, label) {
  const {targeting} = config.openrtb, name = Object.keys(targeting).find((one) => one.toLowerCase() === feature.toLowerCase()) ?? feature;
  const block = [...targeting[name]?.block ?? [], label];
  review(`Block for ${id}`, [`Blocked by ${feature}: + ${label}`], async () => {
    await patch(id, {openrtb: {targeting: {[name]: {block}}}}, version);
    return `${label} is blocked.`;
  });
}

// A comma could be a decimal mark or a thousands separator, so it is neither.
function typedAmount(name) {
  const text = $(name).value.trim();
  if (!text) return null;
  if (!/^(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?$/i.test(text)) throw new Error(`${AMOUNTS[name]}: use digits and a point, as in 1500.50`);
  return Number(text);
}

function typedChanges(config) {
  const changes = {}, lines = [];
  for (const [name, title] of Object.entries(AMOUNTS)) {
    const typed = typedAmount(name);
    if (typed === config[name]) continue;
    changes[name] = typed;
    lines.push(`${title}: ${config[name] ?? "none"} → ${typed ?? "none"}`);
  }
  const schedule = typedSchedule(), [before, after] = [config.schedule, schedule].map(scheduleText);
  if (before !== after) {
    changes.schedule = schedule;
    lines.push(`Schedule: ${before} → ${after}`);
  }
  if (!lines.length) throw new Error("Nothing has changed.");
  return {changes, lines};
}

function edit({id, version, config}) {
  $("editor-title").textContent = `Change ${id}`;
  $("editor-fault").textContent = "";
  $("schedule-zone").textContent = `in ${config.timezone}`;
  for (const name of Object.keys(AMOUNTS)) $(name).value = config[name] ?? "";
  $("dayparts").replaceChildren();
  config.schedule?.forEach(addDaypart);
  $("settings").onsubmit = (event) => {
    event.preventDefault();
    try {
      const {changes, lines} = typedChanges(config);
      $("editor-fault").textContent = "";
      review(`Save to ${id}`, lines, () => patch(id, changes, version).then(() => `${id} is changed.`));
    } catch (error) {
      $("editor-fault").textContent = error.message;
    }
  };
  $("editor").showModal();
}

$("close-editor").onclick = () => $("editor").close();
$("close-review").onclick = () => $("review").close();
