-- The number of a portfolio's members (KEYS[2]), then its fields that ARGV[2] on names.

return {redis.call('ZCARD', KEYS[2]), unpack(redis.call('HMGET', KEYS[1], unpack(ARGV, 2)))}
