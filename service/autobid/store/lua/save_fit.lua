-- Stores a new model and drops the entries that went into it, unless another worker was first.
-- ARGV[3] on: the counters that the fit started from, the number of pages, then fields and their contents.

local basis, pages = unpack_learning(ARGV[3]), tonumber(ARGV[4])
if learning.model ~= basis.model then return {CHANGED} end

for number = learning.entries_read + 1, basis.entries do redis.call('HDEL', key, entry_field(number)) end
for page = pages + 1, learning.pages do redis.call('HDEL', key, 'memory:' .. page) end
for _, unread in ipairs({'bytes_unread', 'auctions_unread', 'outcomes_unread'}) do
  learning[unread] = learning[unread] - basis[unread]
end
learning.entries_read, learning.auctions_read = basis.entries, learning.auctions_read + basis.auctions_unread
learning.model, learning.pages, learning.lease_until, learning.fitted_at = learning.model + 1, pages, 0, now
return {DONE, save(unpack(ARGV, 5))}
