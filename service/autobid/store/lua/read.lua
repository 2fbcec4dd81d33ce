-- Each campaign's settings and books, after a bounded share of expiry. ARGV[2] on names the fields to return.
-- The verdict says if there are still holds to free, or else auctions or users to forget.

local MORE_TO_FORGET = '\5'
local steps = 1024 -- for the whole call

local function read(key)
  local campaign, found = open(key, {unpack(ARGV, 2)})
  if not campaign then return {found} end
  local moved, verdict = expire(campaign, steps), DONE
  steps = campaign.steps
  for _, queue in ipairs(campaign.queues) do
    if must_time_out(campaign, queue) then verdict = BEHIND end
    if verdict == DONE and must_forget(campaign, queue) then verdict = MORE_TO_FORGET end
  end
  if verdict == DONE and must_tidy_users(campaign) then verdict = MORE_TO_FORGET end
  local books = (moved or campaign.books.skew > 0) and save_with_queues(campaign) or pack_books(campaign.books)
  return {verdict, found[2], books, unpack(found, 5)}
end

local replies = {}
for i, key in ipairs(KEYS) do replies[i] = read(key) end
return replies
