-- The books, and as of the same moment up to ARGV[3] entries of the log of wins (KEYS[2]) after the id ARGV[2].

local campaign, found = open(KEYS[1], {})
if not campaign then return {found} end
return {DONE, found[3], redis.call('XRANGE', KEYS[2], '(' .. ARGV[2], '+', 'COUNT', ARGV[3])}
