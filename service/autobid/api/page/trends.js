// Spend against its pace and ROI against its target, over time.

const level = (range, height) => range.map((time) => [time, height]);

// Without a start date it sets out from the first row of history, and from what was spent before that.
function paceOf({budget, starts_at, ends_at}, {began, carried}) {
  if (budget === null || !ends_at) return null;
  const [start, base] = starts_at ? [Date.parse(starts_at), 0] : [began || Date.now(), carried], end = Date.parse(ends_at);
  const share = (time) => time >= end ? 1 : Math.max((time - start) / (end - start), 0);
  return {bends: [start, end], at: (time) => base + (budget - base) * share(time)};
}

function spendChart({config, spend}, {points, range}, clock, pace) {
  const spent = {label: "spend", points: points.map(({at, spend}) => [at, spend]), kind: "line"};
  if (!pace) return {series: [spent], caption: "Spend so far."};
  const times = [range[0], ...pace.bends.filter((time) => range[0] < time && time < range[1]), range[1]];
  const lead = spend - pace.at(range[1]), end = clock.text(pace.bends[1]).slice(0, 16);
  return {
    series: [spent, {label: "even pace", points: times.map((time) => [time, pace.at(time)]), kind: "aim"}],
    caption: `${amount(Math.abs(lead))} ${lead > 0 ? "ahead of" : "behind"} the even pace to ${amount(config.budget)} by ${end}.`,
  };
}

function daysChart({config, adjustments}, {by, spans, range}) {
  const days = new Map(), bars = spans.flatMap(({start, from, to, spend}) => {
    const date = start.slice(0, 10), spent = (days.get(date) ?? 0) + spend, end = to - (to - from) / 20;
    days.set(date, spent);
    return [[from, 0], [from + 1, spent], [end - 1, spent], [end, 0]];
  });
  return {
    series: [{label: "spend", points: bars, kind: "area"}, {label: "daily budget", points: level(range, config.daily_budget), kind: "aim"}],
    caption: `Each day's spend${by === "hour" ? " up to each hour" : ""}.`
      + (adjustments ? " The bars include adjustments, which the daily budget does not count." : ""),
  };
}

function roiChart({config: {target_roi}, roi}, {by, spans, points, range}) {
  const highest = 3 * Math.max(target_roi, roi);  // a few cheap wins must not flatten the rest
  const rated = (rows, timeOf) => rows.filter(({spend, value}) => spend > 0 && value >= 0 && value <= highest * spend)
    .map((row) => [timeOf(row), row.value / row.spend]);
  return {
    series: [
      {label: "ROI", points: rated(points, ({at}) => at), kind: "line"},
      {label: `each ${by}`, points: rated(spans, ({from, to}) => (from + to) / 2), kind: "dots"},
      {label: "target", points: level(range, target_roi), kind: "aim"},
    ],
    caption: `ROI so far, and today's target of ${amount(target_roi)}.`,
  };
}

function plotTrends(campaign, history) {
  const {config} = campaign, clock = new Clock(config.timezone), pace = history && paceOf(config, history);
  const hasBegun = campaign.auctions || campaign.adjustments, course = history && hasBegun && timeline(history, campaign);
  $("days").hidden = config.daily_budget === null;
  $("spend").hidden = !$("days").hidden && !pace;
  $("zone").textContent = course ? `by ${course.by}, in ${clock.zone}` : "";
  for (const [id, chartOf] of Object.entries({spend: spendChart, days: daysChart, roi: roiChart})) {
    if ($(id).hidden) continue;
    if (course) drawChart($(id), {x: "time", zone: clock.zone, ...chartOf(campaign, course, clock, pace)});
    else sayInChart($(id), history ? "No auctions yet" : "The history did not load");
  }
}
