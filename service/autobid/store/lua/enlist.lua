-- Adds the id ARGV[2] to an index. It is taken out first, so that a repeat is a write too, which WAIT then covers.

redis.call('ZREM', KEYS[1], ARGV[2])
redis.call('ZADD', KEYS[1], 0, ARGV[2])
