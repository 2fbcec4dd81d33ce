// Which view is on show, and keeping it up to date.

const EVERY_MS = 2000, REST = 5;  // after a load it rests so many times as long, to leave a large seat's worker time to bid
let timer, round = 0;

const chosenId = () => /^#[\w.:-]+$/.test(location.hash) ? location.hash.slice(1) : "";

function showOnly(view) {
  for (const id of ["login", "empty", "list", "detail"]) $(id).hidden = id !== view;
}

function showTrouble(text) {
  Object.assign($("trouble"), {textContent: text, hidden: !text});
}

async function refreshList(isCurrent) {
  const show = () => {
    if (isCurrent()) showList();
    return isCurrent();
  };
  if (summaries.size) show();
  await loadSummaries(show);
  show();
}

// The books come first and alone, so that nothing slower stands between an operator and the pause.
async function refreshDetail(id, isCurrent) {
  const campaign = await get(`campaigns/${id}`), {config} = campaign;
  if (!isCurrent()) return;
  showBooks(campaign);
  const by = $("by").value, isRecent = $("period").value === "recent";
  const [landscape, history, breakdown, forecast] = await Promise.all([
    loadLandscape(campaign),
    loadHistory(id, config.timezone, isRecent, campaign.adjustments, campaign.auctions > 0).catch(() => null),
    loadBreakdown(id, by).catch(() => null),
    loadForecast(id, campaign.version).catch(() => null),
  ]);
  if (!isCurrent()) return;
  $("value").placeholder = landscape.value ?? "any";
  $("effects").replaceChildren(...pairs(effects(landscape)));
  plotTrends(campaign, history);
  plotLandscape(landscape);
  showBreakdown(campaign, by, breakdown);
  plotForecast(forecast);
}

function showBooks(campaign) {
  const {id, config, warnings} = campaign, [words, tone] = condition({...config, ...campaign}), isNew = $("detail").hidden;
  showOnly("detail");
  $("name").textContent = id;
  if (isNew) $("name").focus();
  Object.assign($("state"), {textContent: words, className: `grow ${tone}`});
  Object.assign($("pause"), {textContent: config.paused ? "Resume" : "Pause", onclick: () => togglePause(id, config.paused)});
  $("edit").onclick = () => edit(campaign);
  $("warnings").hidden = !warnings.length;
  $("warnings").replaceChildren(...warnings.map(({field, detail}) => element("li", "", `${field}: ${detail}`)));
  $("headline").replaceChildren(...headline(campaign));
  $("facts").replaceChildren(...pairs(facts(campaign)));
  $("converting").hidden = !campaign.outlook;
  if (campaign.outlook) $("conversions").replaceChildren(...pairs(conversions(campaign)));
  $("funnel").replaceChildren(...pairs(funnel(campaign.funnel)));
  offer($("by"), [...config.report_by].sort((a, b) => (b === "publisher") - (a === "publisher")));
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++round, isCurrent = () => mine === round, started = performance.now();
  try {
    await (chosenId() ? refreshDetail(chosenId(), isCurrent) : refreshList(isCurrent));
    if (!isCurrent()) return;
    showTrouble("");
    $("notice").textContent = `as of ${new Date().toLocaleTimeString("en-GB")}`;
  } catch (error) {
    if (!isCurrent()) return;
    if (!error.status && !["TypeError", "TimeoutError", "SyntaxError"].includes(error.name)) throw error;
    if (error.status === 401 || error.status === 403) return askForKey();
    if (error.status === 404) showOnly("");
    showTrouble(error.status === 404 ? error.message : `Not up to date: ${causeOf(error)}. It keeps trying.`);
  }
  if (!document.hidden) timer = setTimeout(refresh, Math.max(EVERY_MS, Math.min(REST * (performance.now() - started), MINUTE)));
}

function askForKey() {
  showOnly("login");
  $("notice").textContent = "";
  showTrouble(sessionStorage.getItem("key") ? "That is not the admin key." : "");
}

function openView() {
  showOnly("");
  $("notice").textContent = "Loading…";
  for (const part of [$("done"), $("explanations"), $("by"), $("money").tBodies[0]]) part.replaceChildren();
  for (const figure of document.querySelectorAll("figure")) sayInChart(figure, "Loading…");
  refresh();
}

$("first-steps").textContent = `curl -X PUT ${new URL("campaigns/shoes", location)} -d '{"target_roi": 2, "max_bid": 5}'

# or watch a simulated one
autobid simulate --url ${location.origin} --rate 200`;
$("login").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("key", $("key").value.trim().replace(/[^ -~]/g, "?"));
  refresh();
};
$("auction").onsubmit = (event) => event.preventDefault();
$("auction").oninput = $("period").onchange = $("by").onchange = refresh;
document.onvisibilitychange = () => document.hidden || refresh();
window.onhashchange = openView;
openView();
