-- Lists a campaign (ARGV[2]) among a portfolio's members (KEYS[2]).
-- ARGV[3] is its currency, or empty. The first is the portfolio's.

if redis.call('EXISTS', KEYS[1]) == 0 then return 0 end
redis.call('ZADD', KEYS[2], 0, ARGV[2])
if ARGV[3] ~= '' then redis.call('HSETNX', KEYS[1], 'currency', ARGV[3]) end
redis.call('HINCRBY', KEYS[1], 'revision', 1)
return 1
