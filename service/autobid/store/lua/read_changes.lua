-- A portfolio's revision, and then the members that changed since the revision ARGV[2], if it still has them all.

local revision = redis.call('HGET', KEYS[1], 'revision')
if not revision then return {} end
local since, ids = tonumber(ARGV[2]), {}
if revision - since < 0 or revision - since > KEPT_CHANGES then return {revision} end
for number = since + 1, tonumber(revision) do
  local id = redis.call('HGET', KEYS[1], change_field(number))
  if not id then return {revision} end
  ids[#ids + 1] = id
end
return {revision, ids}
