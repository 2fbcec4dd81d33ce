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
  if (!curve.length) return sayInChart($("prices"), "Nothing learned yet");
  const enough = 0.97 * curve.at(-1).win_probability;
  const widest = 1.15 * curve.find((point) => point.win_probability >= enough).bid || 1;
  const shown = (points) => points.filter(({bid}) => bid !== null && bid <= widest).map((point) => [point.bid, 100 * point.win_probability]);
  drawChart($("prices"), {
    x: "bid",
    series: [{label: "chance, %", points: shown(curve), kind: "line"}, {label: "envelope", points: shown(envelope), kind: "dots"}],
    caption: "The line is the learned curve. Dots are the bids worth making.",
  });
}
