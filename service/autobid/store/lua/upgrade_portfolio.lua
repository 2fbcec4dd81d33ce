-- Takes a portfolio from format 2 to this one. Only its claims differ, and those are read in either form.

if redis.call('HGET', KEYS[1], 'format') == '2' then redis.call('HSET', KEYS[1], 'format', FORMAT) end
