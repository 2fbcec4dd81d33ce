-- The books, what is recorded of them, the count of adjustments, the rows of history from day ARGV[3] to day ARGV[4],
-- and for each of those days that has labels, its header and the buckets of the feature ARGV[2].

local campaign, found = open(KEYS[1], {'recorded', 'adjusted'})
if not campaign then return {found} end
local first, last, chunks, days = tonumber(ARGV[3]), tonumber(ARGV[4]), {}, {}
if found[5] then
  local recorded = unpack_recorded(found[5])
  local from, to = math.max(first, recorded.first_day), math.min(last, recorded.last_day)
  for chunk = math.floor(from / ROWS_A_CHUNK), math.floor(to / ROWS_A_CHUNK) do
    chunks[#chunks + 1] = redis.call('HGET', KEYS[1], string.format('days:%d', chunk)) or nil
  end
end
for slot = 0, BREAKDOWN_DAYS - 1 do
  local header = redis.call('HGET', KEYS[1], day_field(slot))
  local day = header and struct.unpack(LABELLED_DAY, header)
  if day and first <= day and day <= last then
    local parts = {header}
    for number = 0, BUCKETS - 1 do parts[number + 2] = redis.call('HGET', KEYS[1], bucket_field(day, number, ARGV[2])) or '\0' end
    days[#days + 1] = parts
  end
end
return {DONE, pack_books(campaign.books), found[5] or '', table.concat(chunks), found[6] or '', days}
