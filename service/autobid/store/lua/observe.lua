-- Appends an entry to the log. ARGV[3] on: a token by which a replay is known, the entry, its auctions and
-- outcomes, and the longest that the log may be.

if learning.bytes_unread > tonumber(ARGV[7]) then return {BEHIND, pack_learning(learning)} end
if redis.call('HGET', key, 'observed_by') == ARGV[3] then return {DONE, pack_learning(learning)} end
if learning.entries == 0 then learning.fitted_at = now end
learning.entries, learning.bytes_unread = learning.entries + 1, learning.bytes_unread + #ARGV[4]
learning.auctions_unread, learning.outcomes_unread = learning.auctions_unread + ARGV[5], learning.outcomes_unread + ARGV[6]
return {DONE, save(entry_field(learning.entries), ARGV[4], 'observed_by', ARGV[3])}
