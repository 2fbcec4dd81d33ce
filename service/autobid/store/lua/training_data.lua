-- All that a refit needs, from one moment. ARGV[2] is a lease in milliseconds: if it is not 0, the call
-- gives way to a worker that is refitting already.

local campaign, found = open(KEYS[1], {'model'})
if not campaign then return {found} end
local books, lease = campaign.books, tonumber(ARGV[2])
if lease > 0 then
  if now < books.lease_until and books.lease_until <= now + lease then return {BEHIND} end
  books.lease_until = now + lease
  save(campaign)
end

local function unread(name, read, length)
  local chunks = {}
  for place = read - read % CHUNK, length - CHUNK, CHUNK do
    chunks[#chunks + 1] = redis.call('HGET', campaign.key, chunk_field(name, place))
  end
  chunks[#chunks + 1] = redis.call('HGET', campaign.key, name) or ''
  return table.concat(chunks)
end

local pages = {}
for page = 1, books.memory_pages do pages[page] = redis.call('HGET', campaign.key, 'memory:' .. page) end
return {
  DONE, found[2], pack_books(books), found[5], pages,
  unread('seen', books.seen_read, books.seen),
  unread('outcomes', books.outcomes_read, books.outcomes),
}
