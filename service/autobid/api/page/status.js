// What is on show, and keeping it up to date.

const EVERY_MS = 2000, TYPING_MS = 250, PAGE = 50, PORTFOLIO_PAGE = 200;
const cursors = [];  // of the pages before this one
const loadPortfolios = seldom(() => getAll("portfolios"));
let following = null, timer, round = 0;

// A link may name a campaign that is on another page.
async function choose({items}) {
  const id = location.hash.slice(1), listed = items.find((campaign) => campaign.id === id);
  const found = listed ?? (id && await get(`campaigns/${id}`).catch(() => null));
  return found?.id === id ? found : items[0];
}

// New adjustments, or the first auction, have the history fetched again at once.
async function load() {
  const portfolios = await loadPortfolios(), search = $("search").value.trim();
  const portfolio = portfolios.find(({id}) => id === $("portfolio").value)?.id;
  const page = await get("campaigns", {portfolio, search, limit: portfolio ? PORTFOLIO_PAGE : PAGE, after: cursors.at(-1)});
  const chosen = await choose(page), isRecent = $("period").value === "recent";
  const [landscape, history] = !chosen ? [] : await Promise.all([loadLandscape(chosen),
    loadHistory(chosen.id, chosen.config.timezone, isRecent, chosen.adjustments, chosen.auctions > 0).catch(() => null)]);
  return {page, portfolios, search, chosen, landscape, history};
}

function showList({page, portfolios, search, chosen}) {
  following = page.next;
  offer(portfolios);
  const isPaged = Boolean(following || cursors.length), isWhole = !isPaged && !page.partial && !search;
  $("list").hidden = !chosen && isWhole && !$("portfolio").value;
  $("empty").hidden = !$("list").hidden;
  $("search").hidden = $("list").hidden;
  $("previous").hidden = $("next").hidden = !isPaged;
  $("previous").disabled = !cursors.length;
  $("next").disabled = !following;
  $("place").textContent = [isPaged && `Page ${count(cursors.length + 1)}.`, page.partial && "A dead shard's campaigns may be missing.",
    search && !page.items.length && `No id ${following ? "so far " : ""}contains “${search}”.`].filter(Boolean).join(" ");
  const focused = $("rows").contains(document.activeElement) && document.activeElement.hash;
  $("rows").replaceChildren(...rows(page, portfolios, chosen, isWhole));
  [...$("rows").querySelectorAll("a")].find((link) => link.hash === focused)?.focus({preventScroll: true});
}

function showDetail({chosen, landscape, history}) {
  $("detail").hidden = !chosen;
  if (!chosen) return;
  $("name").textContent = chosen.id + (chosen.config.portfolio ? `, with the prices of ${chosen.config.portfolio}` : "");
  $("value").placeholder = landscape.value ?? "any";
  $("facts").replaceChildren(...pairs(facts(chosen)));
  $("converting").hidden = !chosen.outlook;
  if (chosen.outlook) $("conversions").replaceChildren(...pairs(conversions(chosen)));
  $("funnel").replaceChildren(...pairs(funnel(chosen.funnel)));
  $("effects").replaceChildren(...pairs(effects(landscape)));
  plotTrends(chosen, history);
  plotLandscape(landscape);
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
    $("login").hidden = true;
    showList(loaded);
    showDetail(loaded);
    notify(`live, ${new Date().toLocaleTimeString("en-GB")}`);
  } catch (error) {
    if (mine !== round) return;
    if (error.status === 401 || error.status === 403) {
      for (const id of ["filter", "search", "list", "empty", "detail"]) $(id).hidden = true;
      $("login").hidden = false;
      return notify(sessionStorage.getItem("key") ? "That is not the admin key." : "", "bad");
    }
    if (error.status === 404) loadPortfolios.forget();  // the chosen one is gone
    notify(`Not up to date: ${error.status ? error.message : "the service does not answer"}.`, "bad");
  }
  timer = setTimeout(refresh, EVERY_MS);
}

// Drops any answer that is on its way, and the choice of a campaign.
function turnPage(delay = 0) {
  following = null;
  round++;
  history.replaceState(null, "", location.pathname);
  $("table").scrollTop = 0;
  clearTimeout(timer);
  timer = setTimeout(refresh, delay);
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
$("auction").oninput = $("period").onchange = window.onhashchange = refresh;
$("portfolio").onchange = () => { cursors.length = 0; turnPage(); };
$("search").oninput = () => { cursors.length = 0; turnPage(TYPING_MS); };
$("next").onclick = () => { if (following) cursors.push(following); turnPage(); };
$("previous").onclick = () => { cursors.pop(); turnPage(); };
refresh();
