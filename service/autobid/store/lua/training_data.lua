-- All that a refit needs, from one moment. ARGV[3] is a lease in milliseconds: if it is not 0, the call
-- gives way to a worker that is refitting already.

local lease = tonumber(ARGV[3])
if lease > 0 then
  if now < learning.lease_until and learning.lease_until <= now + lease then return {BEHIND} end
  learning.lease_until = now + lease
  save()
end

local pages, log = {}, {}
for page = 1, learning.pages do pages[page] = redis.call('HGET', key, 'memory:' .. page) end
for number = learning.entries_read + 1, learning.entries do log[#log + 1] = redis.call('HGET', key, entry_field(number)) end
return {DONE, pack_learning(learning), redis.call('HGET', key, 'model') or '', pages, table.concat(log)}
