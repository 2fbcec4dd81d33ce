-- Adds entries to an import's staged log of wins. ARGV[2] is the seconds that it lasts, and then comes
-- for each entry the count of its parts, its id and its fields. A replay's ids are refused, as they are not new.

local at = 3
while at <= #ARGV do
  local last = at + tonumber(ARGV[at])
  redis.pcall('XADD', KEYS[1], unpack(ARGV, at + 1, last))
  at = last + 1
end
return redis.call('EXPIRE', KEYS[1], ARGV[2])
