-- Puts an imported campaign or portfolio in its place, if all of it arrived.
-- KEYS are pairs of a key and its staged content, the main hash and then any log of wins, and ARGV[4] on their sizes.
-- ARGV[2] is 1 if it may replace what is there, and ARGV[3] its secret, by which a replay knows it.

local function size(key)
  return redis.call(redis.call('TYPE', key).ok == 'stream' and 'XLEN' or 'HLEN', key)
end

if size(KEYS[2]) == 0 then
  rewrite(KEYS[1])
  return redis.call('HGET', KEYS[1], 'secret') == ARGV[3] and 1 or 0
end

local ready = ARGV[2] == '1' or redis.call('EXISTS', KEYS[1]) == 0
for pair = 1, #KEYS / 2 do ready = ready and size(KEYS[2 * pair]) == tonumber(ARGV[3 + pair]) end

for pair = 1, #KEYS / 2 do
  local key, staged = KEYS[2 * pair - 1], KEYS[2 * pair]
  redis.call('UNLINK', ready and key or staged)
  if redis.call('EXISTS', staged) == 1 then
    redis.call('RENAME', staged, key)
    redis.call('PERSIST', key)
  end
end
if ready and KEYS[3] then open_log(KEYS[3]) end
return ready and 1 or 0
