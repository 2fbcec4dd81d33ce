-- Takes a campaign (ARGV[2]) off a portfolio's list of members (KEYS[2]).

if redis.call('EXISTS', KEYS[1]) == 0 then return end
redis.call('ZREM', KEYS[2], ARGV[2])
note_change(ARGV[2])
