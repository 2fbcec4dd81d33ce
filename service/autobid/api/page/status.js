"use strict";
// Everything from the service goes into the page as text, never as markup.

const EVERY_MS = 2000, PAGE = 50, LARGEST_PAGE = 1000;
const $ = (id) => document.getElementById(id);
const cursors = [];  // of the pages before this one
let following = null, timer, round = 0;

const amount = (x) => x === null ? "–" : x.toLocaleString("en-US",
  Math.abs(x) >= 10 ? {minimumFractionDigits: 2, maximumFractionDigits: 2} : {maximumSignificantDigits: 4});
const count = (n) => Math.round(n).toLocaleString("en-US");
const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const number = (text) => element("td", "number", text);

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

async function get(path) {
  const key = sessionStorage.getItem("key");
  const headers = key ? {Authorization: `Bearer ${key}`} : {};
  const reply = await fetch(path, {headers, signal: AbortSignal.timeout(10000)});
  const body = await reply.json();
  if (!reply.ok) throw Object.assign(new Error(body.detail), {status: reply.status});
  return body;
}

async function getAll(path, query = {}) {
  const page = await get(`${path}?${new URLSearchParams({limit: LARGEST_PAGE, ...query})}`);
  if (!page.next) return page;
  const rest = await getAll(path, {...query, after: page.next});
  return {items: [...page.items, ...rest.items], next: null, partial: page.partial || rest.partial};
}

function condition({config, roi, roi_slack, spend, spend_today, budget_left, daily_budget_left, pending}) {
  const now = new Date(), isSpent = (left, cap) => cap !== null && left <= cap / 1000 && !pending;
  if (roi_slack < 0) return ["under target", "bad"];
  if (spend > (config.budget ?? Infinity) || spend_today > (config.daily_budget ?? Infinity)) return ["over budget", "bad"];
  if (config.paused) return ["paused", "quiet"];
  if (config.starts_at && now < new Date(config.starts_at)) return ["not started", "quiet"];
  if (config.ends_at && now >= new Date(config.ends_at)) return ["ended", "quiet"];
  if (isSpent(budget_left, config.budget)) return ["budget spent", "quiet"];
  if (isSpent(daily_budget_left, config.daily_budget)) return ["spent for today", "quiet"];
  if (roi === null) return ["no spend yet", "quiet"];
  // With slack in hand, only wins from before the target was raised can keep the ROI under it.
  return roi < config.target_roi * (1 - 1e-9) ? ["target raised", "quiet"] : ["on target", "good"];
}

function budgets({config, spend, spend_today}) {
  const caps = [[spend, config.budget, ""], [spend_today, config.daily_budget, " today"]].filter(([, cap]) => cap !== null);
  if (!caps.length) return [element("span", "quiet", "none")];
  return caps.map(([spent, cap, when]) => {
    const share = cap ? spent / cap : 1, bar = Object.assign(element("progress", ""), {value: share});
    return element("div", "", bar, `${Math.floor(100 * share)}% of ${amount(cap)}${when}`);
  });
}

function row(campaign, isChosen) {
  const link = Object.assign(element("a", "", campaign.id), {href: `#${campaign.id}`, title: campaign.id});
  const [words, tone] = condition(campaign);
  const real = campaign.real_roi === null ? [] : [element("div", "quiet", `real ${amount(campaign.real_roi)}`)];
  return element("tr", `${isChosen ? "chosen" : ""} ${campaign.config.portfolio ? "member" : ""}`,
    element("td", "", link), element("td", tone, words),
    element("td", "number", amount(campaign.roi), ...real),
    ...[campaign.config.target_roi, campaign.spend].map((x) => number(amount(x))),
    element("td", "", ...budgets(campaign)),
    number(amount(campaign.value)), number(count(campaign.auctions)), number(count(campaign.wins)));
}

// Totals are shown only if all its campaigns are on the page.
function portfolioRow(id, members, size) {
  const name = Object.assign(element("td", "", id), {title: id}), all = counted(size, "campaign");
  if (members.length < size) {
    const rest = element("td", "quiet", `${count(members.length)} of ${all} shown`);
    return element("tr", "totals", name, Object.assign(rest, {colSpan: 8}));
  }
  const [spend, value, auctions, wins] = ["spend", "value", "auctions", "wins"]
    .map((figure) => members.reduce((sum, campaign) => sum + campaign[figure], 0));
  return element("tr", "totals", name, element("td", "quiet", all),
    ...[amount(spend ? value / spend : null), "", amount(spend), "", amount(value), count(auctions), count(wins)].map(number));
}

// Campaigns of no portfolio come first, and have no total, as each may count in another unit of money.
function rows(page, portfolios, chosen) {
  const groups = new Map([["", []], [$("portfolio").value, []]]);
  for (const campaign of page.items) {
    const id = campaign.config.portfolio ?? "";
    if (!groups.has(id)) groups.set(id, []);
    groups.get(id).push(campaign);
  }
  const sizes = new Map(portfolios.map(({id, campaigns}) => [id, campaigns]));
  const isWhole = !page.next && !cursors.length && !page.partial;
  return [...groups.keys()].sort().flatMap((id) => {
    const members = groups.get(id), size = isWhole ? members.length : sizes.get(id) ?? members.length;
    return [...id ? [portfolioRow(id, members, size)] : [], ...members.map((campaign) => row(campaign, campaign === chosen))];
  });
}

// The options are left alone unless they differ, as replacing them would close an open menu.
function offer(portfolios) {
  const menu = $("portfolio"), ids = ["", ...portfolios.map(({id}) => id)], chosen = menu.value;
  $("filter").hidden = !portfolios.length;
  if (menu.length === ids.length && ids.every((id, i) => menu.options[i].value === id)) return;
  menu.replaceChildren(...ids.map((id) => new Option(id || "all campaigns", id, false, id === chosen)));
}

function facts(campaign) {
  return [
    ["Policy, and goal", `${campaign.config.policy}, ${campaign.config.goal}`],
    ["Bids held down by", {roi: "ROI target", none: "nothing", holds: "holds of open bids"}[campaign.binding] ?? campaign.binding.replace("_", " ")],
    ["ROI slack", amount(campaign.roi_slack)],
    ["Open bids", `${count(campaign.pending)}, holding ${amount(campaign.reserved)}`],
    ["Wins, and predicted", `${count(campaign.wins)}, ${count(campaign.expected_wins)}`],
    ["Timeouts", count(campaign.timeouts)],
    ["Late wins", count(campaign.late_wins)],
  ];
}

function duration(seconds) {
  const [size, unit] = [[86400, "day"], [3600, "hour"], [60, "minute"]].find(([size]) => seconds >= 2 * size) ?? [1, "second"];
  return counted(Math.round(seconds / size), unit);
}

function conversions({config, conversions, converted_value, predicted_roi, real_roi, value_factor, outlook}) {
  const {min_factor, max_factor} = config.conversions, {roi, roi_low, roi_high, silent_s, awaited} = outlook;
  const isAtBound = conversions && min_factor < max_factor && (value_factor < 1.001 * min_factor || value_factor > 0.999 * max_factor);
  return [
    ["Counted, and their value", `${count(conversions)}, ${amount(converted_value)}`],
    ["Predicted ROI", amount(predicted_roi)],
    ["Real ROI so far", amount(real_roi)],
    ["Once all have come", amount(roi)],
    ["90% interval", roi === null ? "–" : `${amount(roi_low)} to ${amount(roi_high)}`],
    ["Value factor", amount(value_factor) + (isAtBound ? ", at its bound" : ""), isAtBound ? "bad" : ""],
    ["None for", silent_s === null ? "–" : `${duration(silent_s)}, ${count(awaited)} awaited`],
  ];
}

function funnel({requests, filtered, no_bids, bids, losses, wins, bills}) {
  const step = (name, n) => [name, count(n), "step"];
  const gone = (how, counts) => Object.entries(counts).filter(([, n]) => n).sort(([, a], [, b]) => b - a)
    .map(([why, n]) => [`${how} ${why.replaceAll("_", " ")}`, count(n), "cause"]);
  return [step("Requests", requests), ...gone("Filtered:", filtered), ...gone("No bid:", no_bids),
    step("Bids", bids), ...gone("Lost: code", losses), step("Wins", wins), step("Bills", bills)];
}

const pairs = (rows) => rows.flatMap(([name, text, kind = ""]) => [element("dt", kind, name), element("dd", kind, text)]);

function effects({effects}) {
  if (!effects.length) return [["No feature so far", ""]];
  return effects.map(({names, effect}) => [names.join(" with "), `±${Math.round(100 * effect)}%`]);
}

function features() {
  const typed = $("features").value.split(",").map((pair) => pair.split(/=(.*)/).map((part) => part.trim()));
  return JSON.stringify(Object.fromEntries(typed.filter(([name, label]) => name && label).slice(0, 16)));
}

function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

function chart({curve, envelope}) {
  if (!curve.length) return [shape("text", {x: 320, y: 150, "text-anchor": "middle"}, "Nothing learned yet")];
  const enough = 0.97 * curve.at(-1).win_probability;
  const widest = 1.15 * curve.find((point) => point.win_probability >= enough).bid || 1;
  const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(widest / 7))).find((n) => n >= widest / 7);
  const x = (bid) => 46 + 574 * bid / widest, y = (chance) => 262 - 246 * chance;
  const shown = (points) => points.filter((point) => point.bid !== null && point.bid <= widest);
  const parts = [shape("text", {x: 333, y: 297, "text-anchor": "middle"}, "bid")];
  for (const chance of [0, 0.25, 0.5, 0.75, 1]) {
    parts.push(shape("line", {x1: x(0), x2: x(widest), y1: y(chance), y2: y(chance)}),
      shape("text", {x: 38, y: y(chance) + 4, "text-anchor": "end"}, `${100 * chance}%`));
  }
  for (let n = 0; n * step <= widest; n++) {
    const label = (n * step).toLocaleString("en-US", {maximumSignificantDigits: 4});
    parts.push(shape("text", {x: x(n * step), y: 280, "text-anchor": "middle"}, label));
  }
  // Between two candidates nothing is known to rise, so the curve is drawn in steps.
  const steps = shown(curve).flatMap((point, i) => [point.bid, Math.min(curve[i + 1]?.bid ?? widest, widest)]
    .map((bid) => `${x(bid)},${y(point.win_probability)}`));
  parts.push(shape("polyline", {points: steps.join(" ")}));
  return parts.concat(shown(envelope).map((point) => shape("circle", {cx: x(point.bid), cy: y(point.win_probability), r: 2.5})));
}

async function load() {
  const {items: portfolios} = await getAll("portfolios");
  const portfolio = portfolios.find(({id}) => id === $("portfolio").value)?.id;
  const page = portfolio ? await getAll("campaigns", {portfolio})
    : await get(`campaigns?${new URLSearchParams({limit: PAGE, ...cursors.length && {after: cursors.at(-1)}})}`);
  const chosen = page.items.find((campaign) => `#${campaign.id}` === location.hash) ?? page.items[0];
  const query = ["value", "segment"].filter((id) => $(id).value && $(id).validity.valid).map((id) => [id, $(id).value]);
  query.push(["features", features()]);
  const landscape = chosen && await get(`campaigns/${chosen.id}/landscape?${new URLSearchParams(query)}`)
    .catch(() => ({curve: [], effects: [], value: null}));  // it may just have been deleted
  return {page, portfolios, chosen, landscape};
}

function show({page, portfolios, chosen, landscape}) {
  following = page.next;
  $("login").hidden = true;
  offer(portfolios);
  $("list").hidden = !chosen && !cursors.length && !$("portfolio").value;
  $("empty").hidden = !$("list").hidden;
  $("detail").hidden = !chosen;
  $("previous").hidden = !cursors.length;
  $("next").hidden = !following;
  const focused = $("rows").contains(document.activeElement) && document.activeElement.hash;
  $("rows").replaceChildren(...rows(page, portfolios, chosen));
  [...$("rows").querySelectorAll("a")].find((link) => link.hash === focused)?.focus({preventScroll: true});
  if (!chosen) return;
  $("name").textContent = chosen.id + (chosen.config.portfolio ? `, with the prices of ${chosen.config.portfolio}` : "");
  $("value").placeholder = landscape.value ?? "any";
  $("facts").replaceChildren(...pairs(facts(chosen)));
  $("converting").hidden = !chosen.outlook;
  if (chosen.outlook) $("conversions").replaceChildren(...pairs(conversions(chosen)));
  $("funnel").replaceChildren(...pairs(funnel(chosen.funnel)));
  $("effects").replaceChildren(...pairs(effects(landscape)));
  $("chart").replaceChildren(...chart(landscape));
}

function notify(text, tone = "") {
  Object.assign($("notice"), {textContent: text, className: tone});
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++round;
  try {
    const loaded = await load();
    if (mine !== round) return;
    show(loaded);
    notify(`live, ${new Date().toLocaleTimeString("en-GB")}`);
  } catch (error) {
    if (mine !== round) return;
    if (error.status === 401 || error.status === 403) {
      for (const id of ["filter", "list", "empty", "detail"]) $(id).hidden = true;
      $("login").hidden = false;
      return notify(sessionStorage.getItem("key") ? "That is not the admin key." : "", "bad");
    }
    notify(`Not up to date: ${error.status ? error.message : "the service does not answer"}.`, "bad");
  }
  timer = setTimeout(refresh, EVERY_MS);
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
$("auction").oninput = window.onhashchange = refresh;
$("portfolio").onchange = () => { cursors.length = 0; refresh(); };
$("next").onclick = () => { if (following) cursors.push(following); following = null; refresh(); };
$("previous").onclick = () => { cursors.pop(); refresh(); };
refresh();
