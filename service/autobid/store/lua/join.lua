-- Lists a campaign (ARGV[2]) among a portfolio's members (KEYS[2]), or with ARGV[3] '0' takes it off the list.
-- ARGV[4] is its currency, or empty. The first is the portfolio's.

if redis.call('EXISTS', KEYS[1]) == 0 then return 0 end
if ARGV[3] == '0' then redis.call('ZREM', KEYS[2], ARGV[2]) else redis.call('ZADD', KEYS[2], 0, ARGV[2]) end
if ARGV[4] ~= '' then redis.call('HSETNX', KEYS[1], 'currency', ARGV[4]) end
redis.call('HINCRBY', KEYS[1], 'revision', 1)
return 1
