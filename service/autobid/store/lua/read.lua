-- Each campaign's settings and books, after expiring what is due. ARGV[2] on names the fields to return.

local steps = 1024 -- for the whole call; the caller comes back while more is due

local function read(key)
  local campaign, found = open(key, {unpack(ARGV, 2)})
  if not campaign then return {found} end
  local moved, more = expire(campaign, steps)
  if more then steps = CHUNK end
  found[1] = more and BEHIND or DONE
  found[3] = moved and save(campaign) or pack_books(campaign.books)
  return found
end

local replies = {}
for i, key in ipairs(KEYS) do replies[i] = read(key) end
return replies
