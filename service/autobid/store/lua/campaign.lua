-- Opening and saving a campaign's hash. Writes are gathered and made together at the end.

-- The clock by which auctions age never runs backwards. When the store's does, `skew` makes up for it,
-- until the store's jumps forward again by as much.
local function advance_clock(books)
  local elapsed = now - books.now
  if elapsed < 0 then
    books.skew = books.skew - elapsed
  elseif elapsed >= books.skew then
    books.skew = 0
  end
  books.now = now
  return now + books.skew
end

local function reread(key, extra)
  return redis.call('HMGET', key, 'format', 'terms', 'books', 'queues', unpack(extra))
end

-- Returns the campaign and the `extra` fields (from index 5), or nil and why not.
local function open(key, extra)
  local found = reread(key, extra)
  if not found[1] then return nil, MISSING end
  if found[1] ~= FORMAT then return nil, OTHER_FORMAT .. found[1] end
  local books, queues = unpack_books(found[3]), {}
  for at = 1, #found[4], QUEUE_BYTES do queues[#queues + 1] = unpack_queue(found[4], at) end
  local terms, clock = unpack_terms(found[2]), advance_clock(books)
  return {key = key, terms = terms, books = books, queues = queues, clock = clock, steps = 0, writes = {}}, found
end

local function write(campaign, field, content)
  local writes = campaign.writes
  local count = #writes
  writes[count + 1], writes[count + 2] = field, content
end

-- Returns the packed books.
local function save(campaign)
  local packed = pack_books(campaign.books)
  redis.call('HSET', campaign.key, 'books', packed, unpack(campaign.writes))
  return packed
end

-- A log is a row of entries of one size. Whole chunks are the fields `name:0`, `name:1` and so on;
-- the rest, its tail, is the field `name`.
local function chunk_field(name, place)
  return string.format('%s:%d', name, place / CHUNK)
end

local function append(campaign, name, length, tail, entries)
  if #entries == 0 then return end
  local bytes, start = #entries[1] * CHUNK, 1
  local content = (tail or '') .. table.concat(entries)
  while #content - start + 1 >= bytes do
    write(campaign, chunk_field(name, length), content:sub(start, start + bytes - 1))
    start, length = start + bytes, length + CHUNK
  end
  write(campaign, name, content:sub(start))
end

