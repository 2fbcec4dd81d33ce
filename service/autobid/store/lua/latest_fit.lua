-- The counters, and the model unless its number is ARGV[3].

local model = learning.model ~= tonumber(ARGV[3]) and (redis.call('HGET', key, 'model') or '') or nil
return {DONE, pack_learning(learning), model}
