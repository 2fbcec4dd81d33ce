-- For wrk. Posts a file's batches of bids in turn, with new ids in place of each @, and settles every reply.
-- An id ends in its auction's price. Arguments: the file, and a name for this run.
local batches, reports, threads, run, sent = {}, {}, {}, nil, 0
settled, refused = 0, 0

function setup(thread) threads[1] = thread end

function init(args)
  for line in io.lines(args[1]) do batches[#batches + 1] = line end
  run = args[2]
end

function request()
  if #reports > 0 then return wrk.format("POST", "/feedback/batch", nil, table.remove(reports, 1)) end
  sent = sent + 1
  return wrk.format("POST", "/bid/batch", nil, (batches[sent % #batches + 1]:gsub("@", run .. sent)))
end

function response(status, headers, body)
  if status ~= 200 or body:find('"code"', 1, true) then refused = refused + 1 end
  local items = {}
  for id, price, bid in body:gmatch('"auction_id":"([^"/]*/([^"]*))","bid":([^,]*)') do
    items[#items + 1] = string.format('{"campaign_id":"web-0","auction_id":"%s","won":%s,"competing_bid":%s}',
      id, tostring((tonumber(bid) or -1) >= tonumber(price)), price)
  end
  if #items > 0 then reports[#reports + 1] = '{"items":[' .. table.concat(items, ",") .. "]}" end
  settled = settled + select(2, body:gsub('"settled"', ""))
end

function done(summary, latency)
  print(threads[1]:get("settled") / summary.duration * 1e6, latency:percentile(99), latency:percentile(50),
    summary.errors.timeout + threads[1]:get("refused"))
end
