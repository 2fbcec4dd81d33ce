-- Takes a campaign from format 1 to this one, in one step whose size does not grow with its auctions: their
-- records stay as they are, and are read in either form. ARGV[2] on: the old terms, the new, and the warnings.

local found = redis.call('HMGET', KEYS[1], 'format', 'terms', 'books')
if found[1] ~= '1' or found[2] ~= ARGV[2] then return 0 end

local books, terms = setmetatable(unpack_books_1(found[3]), {__index = function() return 0 end}), unpack_terms(ARGV[3])
books.bid_rate, books.earlier_turns = books.bids / math.max(books.turns, 1), books.turns
books.day_serial, books.id, books.length = books.day, 0, books.auctions
books.timeout, books.retention = terms.timeout, terms.retention -- the books had the cursors of the one queue
redis.call('HSET', KEYS[1], 'format', FORMAT, 'terms', ARGV[3], 'books', pack_books(books), 'queues', pack_queue(books),
  'warnings', ARGV[4], 'books_1', found[3]) -- for the second step, which upgrades what was learned
open_log(KEYS[2])
return 1
