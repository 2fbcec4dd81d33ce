// The chance to win by bid, for the auction that the form describes.

function features() {
  const typed = $("features").value.split(",").map((pair) => pair.split(/=(.*)/).map((part) => part.trim()));
  return JSON.stringify(Object.fromEntries(typed.filter(([name, label]) => name && label).slice(0, 16)));
}

function loadLandscape({id}) {
  const typed = ["value", "segment"].filter((name) => $(name).validity.valid).map((name) => [name, $(name).value]);
  return get(`campaigns/${id}/landscape`, {...Object.fromEntries(typed), features: features()})
    .catch(() => ({curve: [], effects: [], value: null}));  // it may just have been deleted
}

function plotLandscape({curve, envelope}) {
  const plot = new Plot($("chart"));
  if (!curve.length) return plot.say("Nothing learned yet");
  const enough = 0.97 * curve.at(-1).win_probability;
  const widest = 1.15 * curve.find((point) => point.win_probability >= enough).bid || 1;
  const shown = (points) => points.filter((point) => point.bid !== null && point.bid <= widest);
  plot.axes([0, widest], [0, 1], numberTicks, () => multiples(0.25, 0, 1).map((chance) => [chance, `${100 * chance}%`]));
  // Between two candidates nothing is known to rise, so the curve is drawn in steps.
  plot.line(shown(curve).flatMap((point, i) => [point.bid, Math.min(curve[i + 1]?.bid ?? widest, widest)]
    .map((bid) => [bid, point.win_probability])));
  for (const {bid, win_probability} of shown(envelope)) plot.dot([bid, win_probability], `bid ${amount(bid)}`);
}
