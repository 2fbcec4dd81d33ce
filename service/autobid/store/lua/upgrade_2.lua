-- Takes a campaign from format 2 to this one. The figures that the books have gained start at 0.
-- ARGV[2] on: the old terms, the new, and the warnings.

local found = redis.call('HMGET', KEYS[1], 'format', 'terms', 'books')
if found[1] ~= '2' or found[2] ~= ARGV[2] then return 0 end

local books = unpack_books(found[3] .. string.rep('\0', BOOKS_BYTES - #found[3]))
books.earlier_turns = books.turns
redis.call('HSET', KEYS[1], 'format', FORMAT, 'terms', ARGV[3], 'books', pack_books(books), 'warnings', ARGV[4])
return 1
