-- WAIT covers only what its own connection wrote. So a repeat, which has nothing to change, writes all the same:
-- replicas that confirm this write have the first call's too.
local function rewrite(key)
  local format = redis.call('HGET', key, 'format')
  redis.call('HSET', key, 'format', format or FORMAT)
  if not format then redis.call('UNLINK', key) end
end

