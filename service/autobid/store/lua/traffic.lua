-- A campaign's turns: the auctions that it could have bid in, and the choices that passed it over. Pacing forecasts them.

local RECENT = 4000 -- turns
local NO_TURNS = struct.pack('<f', 0)

local function count_turns(books, count, bids)
  if now - books.turn_at > QUARTER_MS then books.resumed_at = now end
  books.turns, books.turn_at = books.turns + count, now
  books.bid_rate = books.bid_rate + (bids / count - books.bid_rate) * math.min(count / math.min(books.turns, RECENT), 1)
end

local function count_capped(books, is_capped)
  local weight = 1 / math.min(books.auctions + 1, RECENT)
  books.capped_rate = books.capped_rate + ((is_capped and 1 or 0) - books.capped_rate) * weight
end

-- The field `traffic` has the turns of each quarter hour up to the open one. Call this before that one is closed.
local function record_turns(campaign)
  local books = campaign.books
  local passed = math.floor(now / QUARTER_MS) - books.quarter
  if passed <= 0 then return end
  local closed = struct.pack('<f', books.turns - books.earlier_turns) .. NO_TURNS:rep(math.min(passed - 1, TRAFFIC_QUARTERS))
  local traffic = (redis.call('HGET', campaign.key, 'traffic') or '') .. closed
  if books.turns > 0 then write(campaign, 'traffic', traffic:sub(-TRAFFIC_QUARTERS * #NO_TURNS)) end
  books.earlier_turns = books.turns
end

