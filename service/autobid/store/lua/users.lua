-- The users of a frequency cap. Each has a count of open bids, and the times of its wins within the window.
--
-- They are packed into pages, which are fields of the campaign's hash. A million users are then 25,000 fields, which
-- a slot's migration moves in a moment. Pages split one at a time as users come (linear hashing; Litwin, 1980), so a
-- call's work does not grow with their number. A cursor visits each page eight times in a window, to drop old users.
--
--   a user   its digest, its open bids, its number of groups, and for each group a time and the wins up to then
local USER, GROUP, GROUP_BYTES = '<c' .. USER_BYTES .. 'BB', '<I6B', 7
local NO_USER = string.rep('\0', USER_BYTES)
local PAGE_BYTES, MOST_GROUPS, MOST_COUNT = 768, 10, 255
local STEPS_A_PAGE, VISITS_A_WINDOW, LONGEST_ROUND = 32, 8, 3600000

local function page_field(number) return string.format('users:%d', number) end

local function page_number(pages, packed, at)
  local _, bits = math.frexp(pages)
  local number = struct.unpack('<I4', packed, at) % 2 ^ bits
  return number < pages and number or number - 2 ^ (bits - 1)
end

local function read_page(campaign, number)
  local known = campaign.pages or {}
  campaign.pages, known[number] = known, known[number] or redis.call('HGET', campaign.key, page_field(number)) or ''
  return known[number]
end

local function write_page(campaign, number, page)
  local books, before = campaign.books, read_page(campaign, number)
  if page == before then return end
  books.user_bytes, campaign.pages[number] = books.user_bytes + #page - #before, page
  if page == '' then
    redis.call('HDEL', campaign.key, page_field(number))
  else
    redis.call('HSET', campaign.key, page_field(number), page)
  end
end

local function end_of_user(page, at)
  return at + USER_BYTES + 2 + GROUP_BYTES * page:byte(at + USER_BYTES + 1)
end

local function is_in_window(campaign, time) return time + campaign.terms.cap_window > campaign.clock end

-- Leaves out the wins that are older than the window.
local function unpack_user(campaign, page, at)
  local digest, open_bids, count, first = struct.unpack(USER, page, at)
  local groups = {}
  for i = 0, count - 1 do
    local time, wins = struct.unpack(GROUP, page, first + i * GROUP_BYTES)
    if is_in_window(campaign, time) then groups[#groups + 1] = {time = time, wins = wins} end
  end
  return {digest = digest, open_bids = open_bids, groups = groups}
end

local function pack_user(user)
  if user.open_bids == 0 and #user.groups == 0 then return '' end
  local packed = struct.pack(USER, user.digest, user.open_bids, #user.groups)
  for _, group in ipairs(user.groups) do packed = packed .. struct.pack(GROUP, group.time, group.wins) end
  return packed
end

-- Returns the page that has or would have this user, and its number.
local function page_of(campaign, digest)
  local number = page_number(math.max(campaign.books.user_pages, 1), digest, 1)
  return read_page(campaign, number), number
end

local function places_taken(campaign, digest)
  local page = page_of(campaign, digest)
  local at = page:find(digest, 1, true)
  if not at then return 0 end
  local user = unpack_user(campaign, page, at)
  local taken = user.open_bids
  for _, group in ipairs(user.groups) do taken = taken + group.wins end
  return taken
end

local function add_page(campaign)
  local books, staying, moving, at = campaign.books, {}, {}, 1
  local new = books.user_pages
  local old = page_number(new, struct.pack('<I4', new), 1)
  local page = read_page(campaign, old)
  books.user_pages = new + 1
  while at <= #page do
    local after = end_of_user(page, at)
    table.insert(page_number(new + 1, page, at) == new and moving or staying, page:sub(at, after - 1))
    at = after
  end
  write_page(campaign, old, table.concat(staying))
  write_page(campaign, new, table.concat(moving))
end

-- Two groups become one, under the later time: those whose wins it delays least. A place may be freed late, never early.
local function merge_two(groups)
  local function delay(i) return groups[i].wins * (groups[i + 1].time - groups[i].time) end
  local closest = 1
  for i = 2, #groups - 1 do
    if delay(i) < delay(closest) then closest = i end
  end
  local earlier = table.remove(groups, closest)
  groups[closest].wins = math.min(groups[closest].wins + earlier.wins, MOST_COUNT)
end

-- Adds to a user's open bids, and a win if there is one. A win counts from now, as its ad was shown by now.
local function change_user(campaign, digest, open_bids, has_won)
  local books, page, number = campaign.books, page_of(campaign, digest)
  local at = page:find(digest, 1, true)
  local user = at and unpack_user(campaign, page, at) or {digest = digest, open_bids = 0, groups = {}}
  user.open_bids = user.open_bids + open_bids
  if has_won and campaign.terms.cap_wins > 0 then table.insert(user.groups, {time = campaign.clock, wins = 1}) end
  if #user.groups > MOST_GROUPS then merge_two(user.groups) end
  if at then
    write_page(campaign, number, page:sub(1, at - 1) .. pack_user(user) .. page:sub(end_of_user(page, at)))
  else
    write_page(campaign, number, page .. pack_user(user))
  end
  books.user_pages = math.max(books.user_pages, 1)
  if books.user_bytes > books.user_pages * PAGE_BYTES then add_page(campaign) end
end

local function without_old_wins(campaign, page)
  local kept, at = {}, 1
  while at <= #page do
    local after, first_group = end_of_user(page, at), at + USER_BYTES + 2
    local is_current = after == first_group or is_in_window(campaign, struct.unpack(GROUP, page, first_group))
    kept[#kept + 1] = is_current and page:sub(at, after - 1) or pack_user(unpack_user(campaign, page, at))
    at = after
  end
  return table.concat(kept)
end

local function must_tidy_users(campaign)
  return campaign.books.user_pages > 0 and campaign.clock >= campaign.books.user_due
end

local function tidy_users(campaign)
  local books = campaign.books
  local round = math.max(math.min(campaign.terms.cap_window / VISITS_A_WINDOW, LONGEST_ROUND), 1000)
  books.user_due = math.max(books.user_due, campaign.clock - round)
  while campaign.steps > 0 and must_tidy_users(campaign) do
    local number = books.user_cursor % books.user_pages
    write_page(campaign, number, without_old_wins(campaign, read_page(campaign, number)))
    books.user_cursor, books.user_due = number + 1, books.user_due + round / books.user_pages
    campaign.steps = math.max(campaign.steps - STEPS_A_PAGE, 0)
    if books.user_bytes == 0 then books.user_pages = 0 end
  end
end

