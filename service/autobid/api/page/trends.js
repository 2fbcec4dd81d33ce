// Spend against its pace and ROI against its target, over time.

function spread(values) {
  const low = Math.min(...values), high = Math.max(...values), margin = Math.max(0.08 * (high - low), 0.02 * high) || 1;
  return [low < 0 ? low - margin : Math.max(low - margin, 0), high + margin];
}

// Without a start date it sets out from the first row of history, and from what was spent before that.
function paceOf({budget, starts_at, ends_at}, {began, carried}) {
  const [start, base] = starts_at ? [Date.parse(starts_at), 0] : [began || Date.now(), carried], end = Date.parse(ends_at);
  if (budget === null || !ends_at) return null;
  return {bends: [start, end], at: (time) => time >= end ? budget : time <= start ? base : base + (budget - base) * (time - start) / (end - start)};
}

function plotSpend(plot, {config, spend}, {points, range}, clock, pace) {
  const times = pace ? [range[0], ...pace.bends.filter((time) => range[0] < time && time < range[1]), range[1]] : [];
  const even = times.map((time) => [time, pace.at(time)]), spent = points.map(({at, spend}) => [at, spend]);
  plot.axes(range, spread([...even, ...spent].map(([, y]) => y)), clock.ticks);
  plot.line(spent);
  if (!pace) return config.budget === null ? "It has no pace: no budget, and no daily budget." : "It has no pace by the clock: its budget has no end date.";
  plot.line(even, "aim");
  const lead = spend - pace.at(range[1]);
  return `${amount(Math.abs(lead))} ${lead > 0 ? "ahead of" : "behind"} the even pace (dashed) to ${amount(config.budget)} by ${clock.text(pace.bends[1]).slice(0, 16)}.`;
}

function plotDays(plot, {config, adjustments}, {by, spans, range}, clock) {
  const days = new Map(), bars = spans.map((span) => {
    const date = span.start.slice(0, 10);
    return {...span, spent: days.set(date, (days.get(date) ?? 0) + span.spend).get(date)};
  });
  plot.axes(range, spread([0, config.daily_budget, ...bars.map(({spent}) => spent)]), clock.ticks);
  for (const bar of bars) plot.bar(bar.from, bar.to, bar.spent, `${spanName(bar, by)}: ${amount(bar.spent)}`);
  plot.line(range.map((time) => [time, config.daily_budget]), "aim");
  return `Each day's spend${by === "hour" ? " up to each hour" : ""}, and the daily budget of ${amount(config.daily_budget)} (dashed).`
    + (adjustments ? " The bars include adjustments, which that budget does not count." : "");
}

function plotRoi(plot, {config: {target_roi}, roi}, {by, spans, points, range}, clock) {
  const highest = 3 * Math.max(target_roi, roi);  // a few cheap wins must not flatten the rest
  const rated = (rows) => rows.map((row) => ({...row, roi: row.value / row.spend})).filter((row) => row.spend > 0 && row.roi >= 0 && row.roi <= highest);
  const line = rated(points), dots = rated(spans);
  plot.axes(range, spread([0.95 * target_roi, 1.05 * target_roi, ...[...line, ...dots].map((row) => row.roi)]), clock.ticks);
  plot.line(range.map((time) => [time, target_roi]), "aim");
  for (const dot of dots) plot.dot([(dot.from + dot.to) / 2, dot.roi], `${spanName(dot, by)}: ${amount(dot.roi)}`);
  if (dots[0]?.from < line[0]?.at) line.unshift({...line[0], at: dots[0].from});  // level through the first row
  plot.line(line.map((point) => [point.at, point.roi]));
  return `ROI so far, each ${by}'s own (dots), and today's target of ${amount(target_roi)} (dashed).`;
}

const spanName = ({start}, by) => start.slice(0, by === "day" ? 10 : 16).replace("T", " ");

function plotTrends(campaign, history) {
  const {config} = campaign, clock = new Clock(config.timezone), pace = history && paceOf(config, history);
  const hasBegun = campaign.auctions || campaign.adjustments, course = history && hasBegun && timeline(history, campaign);
  const plots = {spend: plotSpend, days: plotDays, roi: plotRoi};
  $("days").hidden = config.daily_budget === null;
  $("spend").hidden = !$("days").hidden && !pace;
  $("zone").textContent = course ? `by ${course.by}, in ${clock.zone}` : "";
  for (const [id, draw] of Object.entries(plots).filter(([id]) => !$(id).hidden)) {
    const plot = new Plot($(id).querySelector("svg"));
    if (!course) plot.say(history ? "No auctions yet" : "The history did not load");
    $(id).querySelector("figcaption").textContent = course ? draw(plot, campaign, course, clock, pace) : "";
  }
}
