// Where the money goes, what another target would buy, and why a bid is what it is.

const LABELS = 50, BREAKDOWN_MS = 10000;
const CAN_BLOCK = /^(publisher|domain|app|placement|country|device_type|system|exchange|deal|size|format|ext\..+)$/i;

const loadBreakdown = seldom((id, by) => by ? get(`campaigns/${id}/breakdown`, {by, limit: LABELS}) : Promise.resolve(null), BREAKDOWN_MS);
const loadForecast = seldom((id) => get(`campaigns/${id}/forecast`));  // again at once if the version differs

function blockCell(campaign, feature, label) {
  const {openrtb} = campaign.config, cell = element("td", "number");
  if (!openrtb || !CAN_BLOCK.test(feature) || !label || label.endsWith("…")) return cell;
  const [, rule] = Object.entries(openrtb.targeting).find(([name]) => name.toLowerCase() === feature.toLowerCase()) ?? [];
  const block = Object.assign(button("Block", label, () => blockLabel(campaign, feature, label)), {ariaLabel: `Block ${label}`});
  cell.append(rule?.block.map(String).includes(label) ? "blocked" : block);
  return cell;
}

function showBreakdown(campaign, by, breakdown) {
  $("by").hidden = !by;
  $("money").hidden = !breakdown;
  if (!breakdown) {
    $("money-note").textContent = by ? "The breakdown did not load." : `Name some features first: autobid campaign update ${campaign.id} --report-by publisher`;
    return;
  }
  const {items, other} = breakdown, isReal = Boolean(campaign.config.conversions);
  const figures = ({wins, spend, value, real_roi, missed_spend}) =>
    [count(wins), `${missed_spend ? "≥ " : ""}${amount(spend)}`, amount(isReal ? real_roi : spend ? value / spend : null)].map((text) => number(text));
  const name = (label) => Object.assign(element("td", label === null ? "quiet" : "", label ?? `no ${by}`), {title: label ?? ""});
  const rows = items.map((item) => element("tr", "", name(item.label), ...figures(item), blockCell(campaign, by, item.label)));
  if (other.wins) rows.push(element("tr", "quiet", element("td", "", "all others"), ...figures(other), element("td", "")));
  const headings = ["Wins", "Spend", isReal ? "Real ROI" : "ROI"].map((text) => element("th", "number", text));
  $("money").tHead.replaceChildren(element("tr", "", element("th", "", by), ...headings, element("td", "")));
  refill($("money").tBodies[0], rows);
  $("money-note").textContent = rows.length ? "Today and the 35 days before." : "No wins yet.";
}

function plotForecast(forecast) {
  const period = forecast?.curve.every((one) => one.per_day || !one.per_1000_auctions) ? "per_day" : "per_1000_auctions";
  const known = forecast?.curve.filter((one) => one[period]) ?? [];
  if (!known.length) return sayInChart($("forecast"), forecast?.note ?? "The forecast did not load");
  const points = (figure) => known.map((one) => [one.target_roi, one[period][figure]]), today = forecast[period];
  const unit = period === "per_day" ? "a day" : "for 1,000 auctions";
  drawChart($("forecast"), {
    x: "target",
    series: [
      {label: "spend", points: points("spend"), kind: "line"},
      {label: "value", points: points("value"), kind: "second"},
      ...today ? [{label: "today's target", points: [[forecast.target_roi, today.spend]], kind: "dots"}] : [],
    ],
    caption: today ? `At today's target of ${amount(forecast.target_roi)}: a value of ${amount(today.value)} for ${amount(today.spend)} ${unit}.` : forecast.note,
  });
}

// The text is sent as it was pasted, so that its long numbers keep their digits.
async function explain(id, text) {
  try {
    const isRequest = "imp" in JSON.parse(text);
    const {items} = await call("POST", `campaigns/${id}/explain`, {body: isRequest ? `{"request": ${text}}` : text});
    return items.map(({impression_id, explanation}) => element("li", "", impression_id ? `Impression ${impression_id}: ` : "", explanation));
  } catch (error) {
    const isTyping = error instanceof SyntaxError || !text.trim().startsWith("{");
    return [element("li", "bad", isTyping ? "That is no JSON object." : causeOf(error))];
  }
}

$("explain").onsubmit = async (event) => {
  event.preventDefault();
  $("explanations").replaceChildren(...await explain(chosenId(), $("question").value));
};
