-- What every script shares: the verdicts of wire.py, and the time.

local DONE, MISSING, OTHER_FORMAT, CHANGED, BEHIND = '\0', '\1', '\2', '\3', '\4'

-- ARGV[1] is a simulated time, or empty for the store's own clock, which all workers share.
local now = tonumber(ARGV[1])
if not now then
  local time = redis.call('TIME')
  now = time[1] * 1000 + math.floor(time[2] / 1000)
end

