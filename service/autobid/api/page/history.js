// A campaign's history, as rows with their ends and as totals over time.

const DAYS_BY_HOUR = 7, MOST_READINGS = 1800;
let watched = {id: null, readings: []};

// By hour if only the last days are wanted, or if it has no others.
const loadHistory = seldom(async (id, zone, isRecent) => {
  const {items: days} = await get(`campaigns/${id}/history`), fetched = Date.now();
  const from = new Date(new Clock(zone).wall(fetched) - (DAYS_BY_HOUR - 1) * DAY).toISOString().slice(0, 10);
  const older = days.filter(({start}) => !start || start < from), isYoung = !older.some(({start}) => start);
  const by = isRecent || isYoung ? "hour" : "day";
  const rows = by === "day" ? days : (await get(`campaigns/${id}/history`, {by, from})).items;
  const earlier = by === "day" ? days.filter(({start}) => !start) : older;
  const sum = (figure) => earlier.reduce((total, row) => total + row[figure], 0);
  return {by, fetched, rows: rows.filter(({start}) => start), opening: {spend: sum("spend"), value: sum("value")},
    began: days.length ? Date.parse((isYoung ? rows : days).find(({start}) => start)?.start) : NaN,
    carried: days.find(({start}) => !start)?.spend ?? 0};
});

// History knows nothing finer than an hour, so what the page itself has seen draws the end of each line.
function watch({id, spend, value, auctions}) {
  const isSame = watched.id === id && watched.auctions <= auctions;  // or it was made anew
  const readings = isSame ? watched.readings.slice(-MOST_READINGS) : [];
  watched = {id, auctions, readings: [...readings, {at: Date.now(), spend, value}]};
  return watched.readings;
}

function timeline({by, fetched, rows, opening}, campaign) {
  const length = by === "day" ? DAY : HOUR, starts = Date.parse(campaign.config.starts_at), totals = [];
  let {spend, value} = opening;
  const spans = rows.map((row, i) => {
    const start = Date.parse(row.start), next = Date.parse(rows[i + 1]?.start);
    const end = next - start < 1.5 * length ? next : start + length;  // a day may have 23 or 25 hours
    const to = Math.min(end, Math.max(fetched, start)), from = start < starts && starts < to ? starts : start;
    totals.push({at: from, spend, value}, {at: to, spend: spend += row.spend, value: value += row.value});
    return {...row, from, to};
  });
  const readings = watch(campaign), since = readings[0].at, now = readings.at(-1).at;
  const past = totals.length ? totals.filter(({at}) => at <= since) : [{at: now - (DAYS_BY_HOUR - 1) * DAY, ...opening}];
  const points = [...past, ...readings];
  return {by, spans, points, range: [Math.min(points[0].at, now - MINUTE), Math.max(now, spans.at(-1)?.to ?? 0)]};
}
