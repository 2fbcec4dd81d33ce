-- A portfolio (KEYS[1]) keeps the ids of the members that changed last, in a ring by revision.

local function change_field(revision)
  return string.format('changed:%d', revision % KEPT_CHANGES)
end

local function note_change(campaign_id)
  local revision = redis.call('HINCRBY', KEYS[1], 'revision', 1)
  redis.call('HSET', KEYS[1], change_field(revision), campaign_id)
end

