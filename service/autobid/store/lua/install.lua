-- Puts an imported campaign (KEYS[2]) in its place, if all its ARGV[2] fields arrived.
-- ARGV[3] is 1 if it may replace a campaign, and ARGV[4] its secret, by which a replay knows it.

local fields = redis.call('HLEN', KEYS[2])
if fields == 0 then return redis.call('HGET', KEYS[1], 'secret') == ARGV[4] and 1 or 0 end
if fields ~= tonumber(ARGV[2]) or (ARGV[3] ~= '1' and redis.call('EXISTS', KEYS[1]) == 1) then
  redis.call('UNLINK', KEYS[2])
  return 0
end
redis.call('UNLINK', KEYS[1])
redis.call('RENAME', KEYS[2], KEYS[1])
redis.call('PERSIST', KEYS[1])
return 1
