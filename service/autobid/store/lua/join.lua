-- Lists a campaign (ARGV[2]) among a portfolio's members (KEYS[2]).
-- ARGV[3] is its currency, or empty. The first is the portfolio's. ARGV[4] is the most members, or 0 for any number.

if redis.call('EXISTS', KEYS[1]) == 0 then return 'missing' end
local most = tonumber(ARGV[4])
if most > 0 and redis.call('ZCARD', KEYS[2]) >= most and not redis.call('ZSCORE', KEYS[2], ARGV[2]) then return 'full' end
redis.call('ZADD', KEYS[2], 0, ARGV[2])
if ARGV[3] ~= '' then redis.call('HSETNX', KEYS[1], 'currency', ARGV[3]) end
note_change(ARGV[2])
return 'listed'
