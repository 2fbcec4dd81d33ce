-- The second step from format 1: replaces what was learned, unless another worker was first.
-- ARGV[2] is the number of fields to delete. Those follow, and then fields with their contents.

if redis.call('HDEL', KEYS[1], 'books_1') == 0 then return 0 end
local last = 2 + ARGV[2]
redis.call('HDEL', KEYS[1], unpack(ARGV, 3, last))
redis.call('HSET', KEYS[1], unpack(ARGV, last + 1))
return 1
