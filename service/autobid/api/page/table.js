// The table of campaigns, grouped by portfolio.

const number = (text) => element("td", "number", text);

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
function rows(page, portfolios, chosen, isWhole) {
  const groups = new Map([["", []], [$("portfolio").value, []]]);
  for (const campaign of page.items) {
    const id = campaign.config.portfolio ?? "";
    if (!groups.has(id)) groups.set(id, []);
    groups.get(id).push(campaign);
  }
  const sizes = new Map(portfolios.map(({id, campaigns}) => [id, campaigns]));
  return [...groups.keys()].sort().flatMap((id) => {
    const members = groups.get(id), size = isWhole ? members.length : Math.max(sizes.get(id) ?? 0, members.length);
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
