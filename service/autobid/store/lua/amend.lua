-- Replaces the settings, unless they changed since they were read.
-- ARGV[2] on: old terms, new terms, config, warnings, and the length of the log of wins (KEYS[2]).

local terms = redis.call('HGET', KEYS[1], 'terms')
if terms == ARGV[2] or terms == ARGV[3] then -- the second is a replay
  redis.call('HSET', KEYS[1], 'terms', ARGV[3], 'config', ARGV[4], 'warnings', ARGV[5])
  redis.pcall('XTRIM', KEYS[2], 'MAXLEN', ARGV[6])
  return 1
end
return 0
