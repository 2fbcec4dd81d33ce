// The lists of figures about the chosen campaign.

const BINDING = {roi: "ROI target", none: "nothing", holds: "open bids"};

function headline(campaign) {
  const {config, binding, opens_at, planned_today} = campaign, ofCap = (cap) => cap === null ? "no budget" : `of ${amount(cap)}`;
  const opens = opens_at && `opens ${new Clock(config.timezone).text(Date.parse(opens_at)).slice(0, 16)}`;
  return [
    card(`Spend ${config.openrtb?.currency ?? ""}`, amount(campaign.spend), ofCap(config.budget)),
    card("Today", amount(campaign.spend_today), planned_today === null ? ofCap(config.daily_budget) : `plan so far ${amount(planned_today)}`),
    card("Value", amount(campaign.value)),
    card("ROI", amount(campaign.roi), `target ${amount(config.target_roi)}`),
    card("Wins", count(campaign.wins), `of ${counted(campaign.auctions, "auction")}`),
    card("Held back by", BINDING[binding] ?? binding.replace("_", " "), opens ?? ""),
  ];
}

function facts(campaign) {
  const {openrtb, max_bid} = campaign.config;
  const withCpm = (price) => `${amount(price)} (${amount(1000 * price)} ${openrtb.currency} CPM)`;
  return [
    ["Highest bid", openrtb ? withCpm(max_bid) : amount(max_bid)],
    ...(openrtb?.default_value ? [["Default value", withCpm(openrtb.default_value)]] : []),
    ["Policy, and goal", `${campaign.config.policy}, ${campaign.config.goal}`],
    ["Portfolio", campaign.config.portfolio ?? "none"],
    ["Schedule", scheduleText(campaign.config.schedule)],
    ["ROI slack", amount(campaign.roi_slack)],
    ["Open bids", `${count(campaign.pending)}, holding ${amount(campaign.reserved)}`],
    ["Wins, and predicted", `${count(campaign.wins)}, ${count(campaign.expected_wins)}`],
    ["Timeouts", count(campaign.timeouts)],
    ["Late wins", count(campaign.late_wins)],
  ];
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
