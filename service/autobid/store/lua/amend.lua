-- Replaces the settings, unless they changed since they were read.
-- ARGV[2] on: old terms, new terms, config, and the length of the log of wins (KEYS[2]).

local terms = redis.call('HGET', KEYS[1], 'terms')
if terms == ARGV[2] then
  redis.call('HSET', KEYS[1], 'terms', ARGV[3], 'config', ARGV[4])
  redis.pcall('XTRIM', KEYS[2], 'MAXLEN', ARGV[5])
end
return (terms == ARGV[2] or terms == ARGV[3]) and 1 or 0
