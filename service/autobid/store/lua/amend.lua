-- Replaces the settings, unless they changed since they were read. ARGV[2] on: old terms, new terms, config.

local terms = redis.call('HGET', KEYS[1], 'terms')
if terms == ARGV[2] then redis.call('HSET', KEYS[1], 'terms', ARGV[3], 'config', ARGV[4]) end
return (terms == ARGV[2] or terms == ARGV[3]) and 1 or 0
