"""All that a worker remembers. Nothing outside this package knows how old a copy is."""
