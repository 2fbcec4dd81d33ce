-- Stores a new model and drops the observations that went into it, unless another worker was first.
-- ARGV: the time, the stamp, the number of the model that it replaces, how far the two logs were read,
-- the number of memory pages, then fields and their contents.

local campaign, found = open(KEYS[1], {})
if not campaign then return found end
local books, pages = campaign.books, tonumber(ARGV[6])
if campaign.terms.stamp ~= tonumber(ARGV[2]) or books.model ~= tonumber(ARGV[3]) then return CHANGED end

local function drop(name, from, to)
  for place = from - from % CHUNK, to - CHUNK, CHUNK do
    redis.call('HDEL', campaign.key, chunk_field(name, place))
  end
  return to
end

books.seen_read = drop('seen', books.seen_read, tonumber(ARGV[4]))
books.outcomes_read = drop('outcomes', books.outcomes_read, tonumber(ARGV[5]))
for page = pages + 1, books.memory_pages do redis.call('HDEL', campaign.key, 'memory:' .. page) end
books.model, books.memory_pages, books.lease_until = books.model + 1, pages, 0
books.version = books.version + 1
campaign.writes = {unpack(ARGV, 7)}
return DONE .. save(campaign)
