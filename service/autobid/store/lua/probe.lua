-- Does nothing. The server runs it only if it would take a write.

return 1
