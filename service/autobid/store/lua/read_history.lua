-- The books, what is recorded of them, and every stored row of days or, if ARGV[2] says so, of quarters.

local campaign, found = open(KEYS[1], {'recorded'})
if not campaign then return {found} end
local first, last, chunks = 0, QUARTER_CHUNKS - 1, {}
if not found[5] then
  last = -1
elseif ARGV[2] == 'days' then
  local recorded = unpack_recorded(found[5])
  first, last = math.floor(recorded.first_day / ROWS_A_CHUNK), math.floor(recorded.last_day / ROWS_A_CHUNK)
end
for chunk = first, last do
  chunks[#chunks + 1] = redis.call('HGET', KEYS[1], string.format('%s:%d', ARGV[2], chunk)) or nil
end
return {DONE, pack_books(campaign.books), found[5] or '', table.concat(chunks)}
