-- For wrk. Posts a file's lines in turn, each with a new id in place of each @.
-- Arguments: the file, and a name for this run.
local heads, tails, run, sent = {}, {}, nil, 0

function init(args)
  for line in io.lines(args[1]) do
    heads[#heads + 1], tails[#tails + 1] = line:match("(.-)@(.*)")
  end
  run = args[2]
end

function request()
  sent = sent + 1
  local line, id = sent % #heads + 1, run .. sent
  return wrk.format("POST", nil, {["Content-Type"] = "application/json"}, heads[line] .. id .. (tails[line]:gsub("@", id)))
end

function done(summary, latency)
  local errors = summary.errors
  print(summary.requests / summary.duration * 1e6, latency:percentile(99), latency:percentile(50),
    errors.status + errors.timeout + errors.connect + errors.read + errors.write)
end
