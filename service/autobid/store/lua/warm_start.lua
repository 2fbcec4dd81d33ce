-- Adds past auctions to the observations, and leaves the money alone. ARGV[2] is the stamp, ARGV[3] a token by
-- which a replay is known, and ARGV[4] the auctions; see wire.py.

local EXAMPLE, EXAMPLE_BYTES = '<c12Bdd', 29

local campaign, found = open(KEYS[1], {'seen', 'outcomes', 'taught'})
if not campaign then return found end
local books = campaign.books
if campaign.terms.stamp ~= tonumber(ARGV[2]) then return CHANGED end

local seen, outcomes = {}, {}
if found[7] ~= ARGV[3] then
  for at = 1, #ARGV[4], EXAMPLE_BYTES do
    local context, won, bid, competing_bid = struct.unpack(EXAMPLE, ARGV[4], at)
    outcomes[#seen + 1] = struct.pack(OUTCOME, books.seen + #seen, 0, won, bid, competing_bid)
    seen[#seen + 1] = struct.pack(SEEN, context, bid, 0)
  end
end
append(campaign, 'seen', books.seen, found[5], seen)
append(campaign, 'outcomes', books.outcomes, found[6], outcomes)
books.seen, books.outcomes, books.version = books.seen + #seen, books.outcomes + #seen, books.version + 1
write(campaign, 'taught', ARGV[3])
return DONE .. save(campaign)
