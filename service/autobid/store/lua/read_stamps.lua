-- The stamp of each campaign's settings, or -1 if there is no such campaign in this format.

local stamps = {}
for i, key in ipairs(KEYS) do
  local found = redis.call('HMGET', key, 'format', 'terms')
  stamps[i] = found[1] == FORMAT and unpack_terms(found[2]).stamp or -1
end
return stamps
