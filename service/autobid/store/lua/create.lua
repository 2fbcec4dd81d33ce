-- Creates a campaign or a portfolio from the fields and contents in ARGV[2] on, unless it exists.
-- The secret in the reply tells whose it is, so a replay still knows that it was the one.

if redis.call('EXISTS', KEYS[1]) == 0 then
  redis.call('HSET', KEYS[1], unpack(ARGV, 2))
  if KEYS[2] then open_log(KEYS[2]) end
else
  rewrite(KEYS[1])
end
return redis.call('HMGET', KEYS[1], 'format', 'secret', 'config', 'first_config')
