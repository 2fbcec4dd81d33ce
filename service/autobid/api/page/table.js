// All campaigns. They are all loaded, a page at a time, and then searched, sorted and added up here.

const ROWS = 50, LOADED_AT_ONCE = 200, MOST_TOTALS = 12, WELL_BEHIND = 0.5;
const summaries = new Map();  // by id. Each has `asOf`, the time at which it was asked for
const listing = {column: "Campaign", sign: 1, page: 0, isWhole: false, isPartial: false};

const paceShare = ({spend_today, planned_today}) => planned_today ? spend_today / planned_today : null;
const COLUMNS = {
  Campaign: {key: (one) => one.id},
  State: {key: (one) => condition(one)[0]},
  Spend: {key: (one) => one.spend, kind: "number"},
  ROI: {key: (one) => one.roi, kind: "number minor"},
  Target: {key: (one) => one.target_roi, kind: "number minor"},
  Budget: {key: (one) => Math.max(-1, ...budgets(one).map(({share}) => share)), kind: "minor"},
  Pace: {key: paceShare, kind: "number minor"},
  Value: {key: (one) => one.value, kind: "number minor"},
  Wins: {key: (one) => one.wins, kind: "number minor"},
};

async function loadSummaries(onPage) {
  const started = performance.now();
  let after = "", isPartial = false;
  do {
    const asOf = performance.now(), page = await get("overview", {after, limit: LOADED_AT_ONCE});
    for (const one of page.items) {
      if (!(summaries.get(one.id)?.asOf > asOf)) summaries.set(one.id, {...one, asOf});
    }
    isPartial ||= page.partial;
    after = page.next;
    if (after && !onPage()) return;
  } while (after);
  for (const [id, {asOf}] of summaries) {
    if (asOf < started) summaries.delete(id);
  }
  Object.assign(listing, {isWhole: true, isPartial});
}

function notePause(id, paused) {
  if (summaries.has(id)) Object.assign(summaries.get(id), {paused, asOf: performance.now()});
}

// Returns words and their tone, for a summary or for a state with its settings.
function condition(one) {
  const isSpent = (left, cap) => cap !== null && left <= cap / 1000 && !one.pending;
  if (one.paused) return ["paused", "quiet"];
  if (one.roi_slack < 0) return ["under target", "bad"];
  if (budgets(one).some(({share}) => share > 1)) return ["over budget", "bad"];
  if (one.ends_at && Date.now() >= Date.parse(one.ends_at)) return ["ended", "quiet"];
  if (one.opens_at) return ["opens later", "quiet"];
  if (isSpent(one.budget_left, one.budget)) return ["budget spent", "quiet"];
  if (isSpent(one.daily_budget_left, one.daily_budget)) return ["spent for today", "quiet"];
  if (one.planned_today > one.daily_budget / 10 && paceShare(one) < WELL_BEHIND) return ["behind plan", "warn"];
  if (one.roi === null) return ["no spend yet", "quiet"];
  // With slack in hand, only wins from before the target was raised can keep the ROI under it.
  return one.roi < one.target_roi * (1 - 1e-9) ? ["target raised", "quiet"] : ["on target", "good"];
}

const needsAttention = (one) => one.warnings.length > 0 || ["bad", "warn"].includes(condition(one)[1]);

function budgets({budget, daily_budget, spend, spend_today}) {
  return [[spend, budget, ""], [spend_today, daily_budget, " today"]].filter(([, cap]) => cap !== null)
    .map(([spent, cap, when]) => ({share: spent || cap ? spent / cap : 1, cap, when}));
}

function budgetBar({share, cap, when}) {
  const bar = Object.assign(element("progress", ""), {value: Math.min(share, 1)});
  return element("div", "", bar, `${cap ? Math.floor(100 * share) : 100}% of ${amount(cap)}${when}`);
}

function row(one) {
  const link = Object.assign(element("a", "", one.id), {href: `#${one.id}`, title: one.id});
  link.dataset.key = `open ${one.id}`;
  const [words, tone] = condition(one), pace = paceShare(one);
  const warned = one.warnings.length ? [element("div", "warn", counted(one.warnings.length, "warning"))] : [];
  const real = one.real_roi === null ? [] : [element("div", "quiet", `real ${amount(one.real_roi)}`)];
  const pause = button(one.paused ? "Resume" : "Pause", `pause ${one.id}`, () => togglePause(one.id, one.paused));
  pause.ariaLabel = `${pause.textContent} ${one.id}`;
  return element("tr", "",
    element("td", "", link), element("td", tone, words, ...warned), number(amount(one.spend)),
    element("td", "number minor", amount(one.roi), ...real), number(amount(one.target_roi), "minor"),
    element("td", "minor", ...budgets(one).map(budgetBar)), number(pace === null ? "–" : `${Math.round(100 * pace)}%`, "minor"),
    number(amount(one.value), "minor"), number(count(one.wins), "minor"), element("td", "number", pause));
}

function heading([name, {kind = ""}]) {
  const made = element("th", kind, button(name, name, () => {
    const firstSign = kind ? -1 : 1;
    Object.assign(listing, {column: name, sign: listing.column === name ? -listing.sign : firstSign, page: 0});
    showList();
  }));
  if (listing.column === name) made.ariaSort = listing.sign > 0 ? "ascending" : "descending";
  return made;
}

// A portfolio has one unit of money too. A campaign with neither may count in any, and is in no total.
function totals(campaigns) {
  const sums = new Map();
  for (const one of campaigns.filter(({currency, portfolio}) => currency || portfolio)) {
    const unit = one.currency ?? `portfolio ${one.portfolio}`, sum = sums.get(unit) ?? {spend: 0, spend_today: 0, value: 0};
    for (const figure of Object.keys(sum)) sum[figure] += one[figure];
    sums.set(unit, sum);
  }
  const cards = [...sums].sort().slice(0, MOST_TOTALS).map(([unit, {spend, spend_today, value}]) =>
    card(`Spend, ${unit}`, amount(spend), `${amount(spend_today)} today, ROI ${amount(spend ? value / spend : null)}`));
  return [card("Campaigns", count(campaigns.length), `${count(campaigns.filter(needsAttention).length)} in need of attention`), ...cards];
}

function sorted(campaigns) {
  const {key} = COLUMNS[listing.column], keyed = campaigns.map((one) => [key(one) ?? -Infinity, one]);
  return keyed.sort(([a], [b]) => listing.sign * ((a > b) - (a < b))).map(([, one]) => one);
}

function showList() {
  const all = [...summaries.values()], search = $("search").value.trim().toLowerCase();
  const portfolios = [...new Set(all.map((one) => one.portfolio))].filter(Boolean).sort();
  offer($("portfolio"), ["", ...portfolios], "all campaigns");
  const portfolio = $("portfolio").value;
  const found = sorted(all.filter((one) => one.id.toLowerCase().includes(search)
    && (!portfolio || one.portfolio === portfolio) && (!$("attention").checked || needsAttention(one))));
  const pages = Math.max(Math.ceil(found.length / ROWS), 1);
  listing.page = Math.min(listing.page, pages - 1);

  showOnly(all.length || listing.isPartial ? "list" : "empty");
  $("filter").hidden = !portfolios.length;
  $("whole").hidden = !portfolio;
  $("totals").replaceChildren(...totals(found));
  refill($("columns"), [...Object.entries(COLUMNS).map(heading), element("td", "")]);
  refill($("rows"), found.slice(listing.page * ROWS, (listing.page + 1) * ROWS).map(row));
  $("previous").hidden = $("next").hidden = pages === 1;
  $("previous").disabled = !listing.page;
  $("next").disabled = listing.page === pages - 1;
  $("place").textContent = [
    pages > 1 && `Page ${count(listing.page + 1)} of ${count(pages)}.`,
    !listing.isWhole && "More are loading.",
    listing.isWhole && !found.length && "No campaign matches.",
    listing.isPartial && "A dead shard's campaigns may be missing.",
  ].filter(Boolean).join(" ");
}

function turnTo(page) {
  listing.page = page;
  showList();
}

$("search").oninput = $("portfolio").onchange = $("attention").onchange = () => turnTo(0);
$("next").onclick = () => turnTo(listing.page + 1);
$("previous").onclick = () => turnTo(listing.page - 1);
$("pause-all").onclick = () => pausePortfolio($("portfolio").value, true);
$("resume-all").onclick = () => pausePortfolio($("portfolio").value, false);
