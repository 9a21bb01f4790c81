"""The second process: it writes the spool and holds the link to the server."""
