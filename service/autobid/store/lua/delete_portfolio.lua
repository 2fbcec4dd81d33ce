-- Deletes a portfolio and its list of members, unless one joined or left since revision ARGV[2].

local revision = redis.call('HGET', KEYS[1], 'revision')
if revision and revision ~= ARGV[2] then return 0 end
rewrite(KEYS[1])
redis.call('UNLINK', KEYS[1], KEYS[2])
return 1
