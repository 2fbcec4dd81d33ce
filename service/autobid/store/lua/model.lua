-- The start of each script on a model. ARGV[2] is its owner's secret.

local key = KEYS[1]
local found = redis.call('HMGET', key, 'format', 'secret', 'learning', 'books_1')
if found[1] ~= FORMAT or found[2] ~= ARGV[2] then return {MISSING} end
if found[4] then return {OTHER_FORMAT} end

local learning = unpack_learning(found[3] or string.rep('\0', LEARNING_BYTES))
learning.now = now

local function save(...)
  local packed = pack_learning(learning)
  redis.call('HSET', key, 'learning', packed, ...)
  return packed
end

local function entry_field(number) return string.format('log:%d', number) end

