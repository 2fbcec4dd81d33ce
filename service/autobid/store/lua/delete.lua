-- Deletes a campaign and its log of wins, unless it is in a newer format. Returns the format that it had.

local format = redis.call('HGET', KEYS[1], 'format')
if format and not (tonumber(format) and tonumber(format) <= tonumber(FORMAT)) then return format end
rewrite(KEYS[1])
redis.call('UNLINK', KEYS[1], KEYS[2])
return format
