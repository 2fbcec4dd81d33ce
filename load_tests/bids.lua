-- For wrk. Arguments: the start of the campaign ids, how many campaigns there are, and a name for this run.
local stem, campaigns, run, sent = nil, nil, nil, 0

function init(args)
  stem, campaigns, run = args[1], tonumber(args[2]), args[3]
end

function request()
  sent = sent + 1
  local body = string.format('{"campaign_id":"%s%d","auction_id":"%s-%d","value":%.4f}',
    stem, math.random(campaigns) - 1, run, sent, 0.2 + 5 * math.random())
  return wrk.format("POST", "/bid", {["Content-Type"] = "application/json"}, body)
end

function done(summary, latency)
  local errors = summary.errors
  print(summary.requests / summary.duration * 1e6, latency:percentile(50), latency:percentile(99),
    errors.status + errors.timeout + errors.connect + errors.read + errors.write)
end
