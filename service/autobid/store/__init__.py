"""What is true: the books, in Redis, changed only by atomic scripts that can be replayed."""
