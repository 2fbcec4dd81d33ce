-- A campaign has its log of wins even while it is empty. While a slot moves, a Cluster refuses calls that name a missing key.
local function open_log(key)
  if redis.call('EXISTS', key) == 0 then redis.call('XADD', key, 'MAXLEN', 0, '0-1', 'auction_id', '') end
end

